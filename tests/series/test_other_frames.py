"""A polars frame with one date column, or a Dataset along time, works wherever a pandas frame does."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit

import sklearn_ensemble_fc as fc

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2021-01-01", periods=90, name="day")
FRAME = pd.DataFrame({"flow": RNG.normal(size=90), "rain": RNG.normal(size=90), "shut": DAYS.day_of_week == 6}, DAYS)
FRAME = FRAME.drop(DAYS[[20, 21]])  # so that losing the dates changes the result
PAST, FLOW = FRAME[:-5], FRAME[["flow"]]


def model(**options):
    return fc.SeriesForecaster(fc.GaussianConditionalPredictor(), 2, period=7, random_state=0, **options)


def joint():
    return model(target="flow", known=["shut"])


def search(data):
    return GridSearchCV(joint(), {"window": [1, 2]}, cv=TimeSeriesSplit(2, test_size=4)).fit(data).best_score_


CALLS = {
    "future": lambda form: joint().fit(form(PAST)).forecast(5, future=form(FRAME)).members,
    "scenarios": lambda form: joint().fit(PAST).forecast(2, future=[form(FRAME[-9:]), form(FRAME[-7:])]).members,
    "history": lambda form: model().fit(FLOW).forecast(2, history=form(FLOW[3:50])).members,
    "update": lambda form: model().fit(FLOW[:60]).update(form(FLOW[55:])).forecast(2).members,
    "score": lambda form: joint().fit(PAST).score(form(FRAME[-5:])),
    "crps": lambda form: fc.metrics.crps(form(FLOW), model().fit(FLOW[:60]).forecast(2)),
    "backtest": lambda form: fc.backtest(joint(), form(FRAME), 2, origins=["2021-03-01"]).members,
    "many": lambda form: fc.forecast_many(model(), form(FRAME[["flow", "rain"]]), 2).to_frame().to_numpy(),
    "windows": lambda form: fc.make_windows(form(FRAME), 2, 1, target="flow", known=["shut"])[0],
    "fill_gaps": lambda form: np.ravel(fc.fill_gaps(form(FLOW))),
    "search": lambda form: search(form(FRAME)),
}
FORMS = {
    "polars": lambda frame: pl.from_pandas(frame.reset_index()).with_columns(pl.col("day").dt.date()),
    "xarray": lambda frame: frame.to_xarray(),
}


@pytest.mark.parametrize(("form", "call"), [(f, c) for f in FORMS for c in CALLS if (f, c) != ("xarray", "search")])
def test_the_result_is_that_of_pandas(form, call):
    """scikit-learn cannot index a Dataset, so a search takes it as `to_dataframe()`."""
    assert_array_equal(CALLS[call](FORMS[form]), CALLS[call](lambda frame: frame))
