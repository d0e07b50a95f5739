"""What the series of a panel learn from each other's peaks, and from their own recent values."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sklearn_ensemble_fc.forecasting.models.panel.shared import SharedBootstrap
from sklearn_ensemble_fc.forecasting.models.panel.windows import SharedAnalogs, SharedRegression
from sklearn_ensemble_fc.forecasting.panel import Panel
from sklearn_ensemble_fc.forecasting.request import Request
from sklearn_ensemble_fc.series.record import Record

RNG = np.random.default_rng(0)


def epidemics(length, *peaks):
    steps = np.arange(length)
    waves = sum(height * np.exp(-0.5 * ((steps - step) / 3) ** 2) for step, height in peaks)
    return (1 + waves) * np.exp(0.05 * RNG.normal(size=length))


def learn(kind, series, periods=()):
    return kind.learn(Panel(enumerate(map(Record, series))), list(periods), 4, 20_000, 0)


def paths(model, history):
    request = Request(Record(history), np.array([len(history)]), 4, 200, np.random.default_rng(0))
    return model._draw_all([request])[0][0, 0]


def test_analogs_tell_the_rise_of_a_peak_from_its_fall():
    model = learn(SharedAnalogs, [epidemics(90, (12, 50), (RNG.uniform(45, 75), 50)) for _ in range(40)])
    new = epidemics(80, (12, 50), (60, 50))
    for origin in (56, 65):  # about equally high
        assert_allclose(np.median(paths(model, new[:origin]), axis=0), new[origin : origin + 4], rtol=0.2, atol=1)


def test_analogs_come_from_the_same_part_of_the_season():
    rng = np.random.default_rng(0)
    series = rng.random((40, 100)) + 3 * ((np.arange(100) % 8 == 7) & (rng.random((40, 100)) < 0.4))
    model = learn(SharedAnalogs, series, [8])
    due, not_due = (np.mean([paths(model, own[:origin])[:, 0] > 2 for own in series]) for origin in (95, 92))
    assert due > 0.25
    assert not_due < 0.01


@pytest.mark.parametrize("kind", [SharedAnalogs, SharedRegression])
def test_a_second_peak_does_not_dwarf_the_first_as_the_first_did_the_quiet_before_it(kind):
    model = learn(kind, [epidemics(70, (RNG.uniform(35, 55), 100)) for _ in range(40)])
    second = epidemics(90, (30, 100), (80, 100))
    assert max(np.quantile(paths(model, second[:origin]), 0.95) for origin in range(72, 82)) < 300


def test_the_bootstrap_continues_each_series_own_season_at_its_present_level():
    season = np.tile([1.0, 5, 2, 8], 16)
    model = SharedBootstrap.learn(Panel({0: Record(season)}), [4])
    values = season[::-1] + 0.5 * (np.arange(64) > 30)
    assert_allclose(np.median(paths(model, values[:57]), axis=0), values[57:61], atol=0.1)
