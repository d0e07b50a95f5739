import numpy as np
import pandas as pd
import pytest
import xarray as xr

from sklearn_ensemble_fc.series.reading import read_series
from sklearn_ensemble_fc.series.timeline import cut_before, instants


def record_on(index):
    return read_series(pd.Series(np.arange(len(index), dtype=float), index))


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.date_range("2000-01-01", periods=12, freq="MS", unit="s"), 2),
        (pd.date_range("2000-02-25", periods=12, freq="D", unit="ns"), 5),
        (pd.period_range("1999-12", periods=12, freq="M"), 3),
        (pd.date_range("2000-03-01", periods=12, freq="h", tz="Asia/Tokyo"), 9),
        (pd.date_range("2001-01-01", periods=12, freq="MS"), 0),
        (pd.date_range("1990-01-01", periods=12, freq="MS"), 12),
        (pd.period_range("1200", periods=900, freq="Y"), 801),
        (xr.date_range("1999-12-15", periods=12, freq="30D", calendar="360_day"), 3),
    ],
)
def test_one_instant_cuts_series_on_any_calendar(index, expected):
    first_of_march = instants(record_on(pd.date_range("2000-02-28", periods=9)), np.array([2]))[0]
    assert cut_before(record_on(index), first_of_march) == expected


def test_numbers_are_their_own_instants():
    assert instants(record_on(np.arange(1990, 2000)), np.array([0, 12])).tolist() == [1990, 2002]
    assert cut_before(read_series(np.ones(9)), 4) == 4
