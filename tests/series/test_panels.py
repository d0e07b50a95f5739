"""Tables of many series, in any layout and under any names."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from sklearn_ensemble_fc.series.columns import read_columns
from sklearn_ensemble_fc.series.panels import split_panel

DAYS = pd.date_range("2021-03-10", periods=25, tz="Europe/Paris", name="when")
WIDE = pd.DataFrame({"a": np.arange(25.0), "b": np.r_[np.arange(3.0), [np.nan] * 22]}, DAYS)
LONG = WIDE.reset_index().melt("when", var_name="site", value_name="flow").dropna()


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (WIDE, {}),
        (WIDE[::-1].reset_index(), {}),
        (pl.from_pandas(WIDE.reset_index()), {}),
        (LONG, {"id_column": "site"}),
        (LONG.sample(frac=1, random_state=0), {"id_column": "site", "time_column": "when"}),
        (LONG.set_index("when"), {"id_column": "site", "time_column": "when"}),
        (LONG.set_index(["site", "when"]), {"id_column": "site"}),
        (LONG.rename(columns={"site": "unique_id", "when": "ds"}), {}),
        (pl.from_pandas(LONG), {"id_column": "site"}),
        (pa.Table.from_pandas(LONG, preserve_index=False), {"id_column": "site"}),
        (LONG.reindex([*LONG.index, -1]), {"id_column": "site"}),
    ],
)
def test_every_layout_gives_the_same_series(data, options):
    records = {name: read_columns(series) for name, series in split_panel(data, **options).items()}
    assert sorted(records) == ["a", "b"]
    for name, length in {"a": 25, "b": 3}.items():
        assert_array_equal(records[name].values, np.arange(length))
        assert list(map(str, records[name].index)) == list(map(str, DAYS[:length]))


def test_the_whole_column_settles_day_and_month():
    text = {"%d/%m/%Y": LONG, "%d.%m.%Y": WIDE.reset_index()}
    for spelling, frame in text.items():
        panel = split_panel(
            frame.assign(when=frame["when"].dt.strftime(spelling)), id_column="site" if "site" in frame else None
        )
        assert list(read_columns(panel["b"]).index) == list(DAYS[:3].tz_localize(None))


def test_a_column_named_like_time_is_the_times_unless_it_was_measured():
    assert list(split_panel(pd.DataFrame({"time": [1.5, 2.5, 3.5], "size": 1}))) == ["size"]
    assert list(split_panel(pd.DataFrame({"time": [1.5, 0.7, 3.1], "size": 1}))) == ["time", "size"]


def test_further_columns_are_covariates_of_a_target():
    frame = pl.from_pandas(LONG.assign(rain=-LONG["flow"]))
    record = read_columns(split_panel(frame, id_column="site", target="flow")["a"], "flow", "rain")
    assert_array_equal(record.table("known")[:, 0], -np.arange(25))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (LONG, {}, "taken to be wide.*'site' holds names.*id_column='site'"),
        (pd.concat([WIDE.assign(b=1), WIDE.assign(b=2)]), {}, "taken to be wide.*times are repeated"),
        (WIDE, {"target": "a"}, "taken to be wide.*target='a'"),
        (LONG, {"id_column": "gauge"}, "id_column='gauge' is not among the columns"),
        (LONG, {"id_column": "site", "time_column": "day"}, "time_column='day' is not among"),
        (LONG.assign(when=np.arange(28)), {"id_column": "site"}, "time_column="),
        (LONG.assign(rain=1), {"id_column": "site"}, r"one column of values; got \['flow', 'rain'\]"),
        (pl.from_pandas(LONG).lazy(), {"id_column": "site"}, "collect"),
    ],
)
def test_a_wrong_guess_at_the_layout_says_so(data, options, message):
    with pytest.raises(ValueError, match=message):
        split_panel(data, **options)
