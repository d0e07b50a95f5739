"""Frames as records: roles, categories and known futures."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_array_equal

from sklearn_ensemble_fc.series.columns import read_columns, to_pandas, with_future

DAYS = pd.date_range("2021-01-01", periods=30, name="time")
STEPS = np.arange(30.0)
FRAME = pd.DataFrame(
    {
        "rain": STEPS * 2,
        "flow": STEPS,
        "heat": -STEPS,
        "holiday": STEPS % 7 == 0,
        "gate": ["shut", "open", "half"] * 10,
    },
    DAYS,
)
KNOWN = ["rain", "holiday", "gate"]
RECORD = read_columns(FRAME[:20], "flow", KNOWN)
EXPECTED = np.column_stack([STEPS % 3 == 2, STEPS % 3 == 1, STEPS % 3 == 0, STEPS % 7 == 0, STEPS * 2])


@pytest.mark.parametrize(
    "form",
    [
        lambda frame: frame,
        lambda frame: frame.iloc[::-1, ::-1],
        lambda frame: frame.reset_index(),
        lambda frame: frame.astype({"gate": "category", "holiday": "boolean", "rain": "Int64"}),
        lambda frame: dict(frame.items()),
        lambda frame: frame.to_xarray(),
        lambda frame: pl.from_pandas(frame.reset_index()),
        lambda frame: pa.Table.from_pandas(frame.reset_index()),
    ],
)
def test_every_kind_of_frame_gives_one_record(form):
    record = with_future(read_columns(form(FRAME[:20]), "flow", KNOWN), form(FRAME[18:]), 10)
    assert [(column.name, column.role, column.category) for column in record.columns] == [
        ("gate", "known", "half"),
        ("gate", "known", "open"),
        ("gate", "known", "shut"),
        ("heat", "past", None),
        ("holiday", "known", True),
        ("rain", "known", None),
    ]
    assert list(record.index) == list(DAYS)
    assert_array_equal(record.table("known"), EXPECTED)
    assert_array_equal(record.table("target", "past")[:20], FRAME[["flow", "heat"]][:20])
    assert np.isnan(record.table("target", "past")[20:]).all()


def test_targets_keep_their_order_and_an_absent_date_is_a_gap_in_every_column():
    record = read_columns(FRAME.drop(DAYS[3]), ["rain", "flow"])
    assert [column.name for column in record.having("target")] == ["rain", "flow"]
    assert_array_equal(np.isnan(record.table("target", "past")).all(axis=1), STEPS == 3)


def test_a_history_takes_the_training_categories():
    history = read_columns(FRAME[21:23].assign(unused="x"), like=RECORD)
    assert_array_equal(history.table("known"), EXPECTED[21:23])


@pytest.mark.parametrize("future", [[40, 42], pd.Series([40, 42]), {"rain": [40, 42, 44]}, {"rain": STEPS * 2}])
def test_an_undated_future(future):
    record = read_columns({"flow": STEPS[:20], "rain": STEPS[:20] * 2}, "flow", "rain")
    assert_array_equal(with_future(record, future, 2).table("known")[:, 0], STEPS[:22] * 2)


@pytest.mark.parametrize(
    ("frame", "target", "known", "message"),
    [
        (FRAME, None, None, "5 columns.*target"),
        (FRAME, None, ["rain"], "needs a target"),
        (FRAME, "flo", None, "'flo', which is not among the columns: 'rain', 'flow'"),
        (FRAME, "flow", ["snow"], "known names 'snow'"),
        (FRAME, ["flow", "flow"], None, "more than once"),
        (FRAME, "flow", ["flow"], "both a target and known"),
        (FRAME, "gate", None, "column 'gate' has 'shut'.*text"),
        (FRAME.assign(flow=np.nan), "flow", None, "'flow' has no observed value"),
        (FRAME.assign(rain=np.inf), "flow", None, "column 'rain' has inf"),
        (FRAME.assign(rain=["1,5", "2,5", "n/a"] * 10), "flow", None, "column 'rain' has '1,5'"),
        ({"flow": np.arange(99), "note": [f"n{i}" for i in range(99)]}, "flow", None, "99 different values"),
        ({"flow": [1, 2], "rain": [1]}, "flow", None, "one length"),
    ],
)
def test_a_wrong_frame_is_refused(frame, target, known, message):
    with pytest.raises(ValueError, match=message):
        read_columns(frame, target, known)


@pytest.mark.parametrize(
    ("future", "message"),
    [
        (None, "needs their next 5 values"),
        (FRAME[20:23], "too short: it covers 3 of the 5"),
        (FRAME[20:23].reset_index(drop=True), "too short"),
        (FRAME[21:], "wrong dates.*2021-01-21 to 2021-01-25"),
        (FRAME[:10], "wrong dates"),
        (FRAME[20::2], "wrong dates"),
        (FRAME[20:].drop(DAYS[22]), "NaN.*2021-01-23"),
        (FRAME[20:].assign(rain=np.nan), "NaN.*'rain'"),
        (FRAME[20:].drop(columns="rain"), "'rain' is missing"),
        (FRAME[20:].assign(gate="ajar"), "'ajar' at 2021-01-21, a category"),
    ],
)
def test_a_wrong_future_is_refused(future, message):
    with pytest.raises(ValueError, match=message):
        with_future(RECORD, future, 5)


def test_a_future_needs_a_known_column_of_its_name():
    with pytest.raises(ValueError, match="no column is known"):
        with_future(read_columns(FRAME, "flow"), FRAME, 5)
    with pytest.raises(ValueError, match="'rain' is missing"):
        with_future(read_columns(FRAME[:20], "flow", "rain"), FRAME["heat"], 5)


def test_a_record_goes_back_to_pandas():
    record = read_columns(FRAME.drop(DAYS[3]).assign(shift=pd.Categorical([1, 2] * 14 + [0])), "flow", KNOWN)
    again = read_columns(to_pandas(record), "flow", KNOWN)
    assert (again.calendar, [c.category for c in again.columns]) == (
        record.calendar,
        [c.category for c in record.columns],
    )
    assert_array_equal(again.table("target", "past", "known"), record.table("target", "past", "known"))
