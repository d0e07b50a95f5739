"""Roots, rotations, dated output and rows of several variables."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hankel
from sklearn.pipeline import make_pipeline

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import SSADecomposer
from sklearn_ensemble_fc.series.layout import RowLayout

RSSA = json.loads((Path(__file__).parents[1] / "data" / "rssa_roots.json").read_text())
SUNSPOTS = fc.datasets.load_sunspots()
T = np.arange(150)
NOISE = np.random.default_rng(0).normal(size=150)
PAIRS = [[0, 1], [2, 3]]


def wave(period, phase=0.0):
    return np.cos(2 * np.pi * T / period + phase)


def misfit(found, true):
    """The largest RMS error of the parts, in their best order."""
    return min(np.sqrt(np.mean((found - order) ** 2, axis=1)).max() for order in (true, true[::-1]))


class TestRoots:
    @pytest.mark.parametrize("solver", ["svd", "dense", "lanczos"])
    @pytest.mark.parametrize("options", [{"n_components": 5}, {"n_components": 9, "groups": [[0], [1, 2, 3, 4]]}])
    def test_match_rssa(self, solver, options):
        model = SSADecomposer(60, solver=solver, **options).fit(SUNSPOTS[None])
        assert_allclose(model.roots_, np.add(RSSA["esprit"]["real"], 1j * np.array(RSSA["esprit"]["imaginary"])), 1e-8)

    def test_table_of_a_known_signal(self):
        series = 5 * 1.01**T + 3 * 0.99**T * wave(12, 0.7) + 0.5 * wave(2)
        table = SSADecomposer(40).fit_decompose(series).roots().to_frame()
        assert_allclose(table["period"], [np.inf, 12, 2])
        assert_allclose(
            table[["growth_rate", "amplitude", "phase"]].T, [[0.01, -0.01, 0], [5, 3, 0.5], [0, 0.7, 0]], atol=1e-8
        )

    def test_of_one_group(self):
        parts = SSADecomposer(60, groups="auto").fit_decompose(10 + 2 * wave(12) + wave(5) + 0.1 * NOISE)
        roots = parts.roots("oscillation_2")
        assert_allclose([roots.periods, roots.amplitudes], [[5], [1]], rtol=0.05)
        with pytest.raises(ValueError, match="names of groups"):
            parts.roots("season")

    def test_plot_shows_both_of_a_pair(self):
        ax = SSADecomposer(40, 3).fit_decompose(1.01**T + 0.98**T * wave(4)).roots().plot()
        fading, growing = (line.get_xydata() for line in ax.lines[1:])
        assert_allclose(fading, [[0, 0.98], [0, -0.98]], atol=1e-8)
        assert_allclose(growing, [[1.01, 0]])

    def test_no_signal_has_none(self):
        assert len(SSADecomposer(20, groups="auto").fit_decompose(NOISE).roots().to_frame()) == 0


@pytest.mark.parametrize("rotation", ["esprit", "derivative"])
class TestRotation:
    @pytest.mark.parametrize("options", [{"n_components": 4}, {}, {"shared_basis": False}])
    def test_separates_cycles_of_equal_strength(self, rotation, options):
        true = np.array([wave(10), wave(7)])
        series, model = true.sum(axis=0) + 0.1 * NOISE, SSADecomposer(70, groups=PAIRS, output="groups", **options)
        mixed = model.fit_transform(series[None]).reshape(2, -1)
        apart = model.set_params(rotation=rotation).fit_transform(series[None]).reshape(2, -1)
        assert misfit(mixed, true) > 0.2 > 0.05 > misfit(apart, true)
        assert_allclose(apart.sum(axis=0), mixed.sum(axis=0), atol=1e-9)

    def test_separates_a_trend_from_a_cycle(self, rotation):
        line, cycle = (T - 75) / 40, wave(25)
        model = SSADecomposer(60, groups="auto", rotation=rotation)
        parts = model.fit_decompose(line + cycle + 0.05 * NOISE)
        assert parts.names == ["trend", "oscillation_1"]
        assert misfit(parts.components, np.array([line, cycle])) < (0.02 if rotation == "esprit" else 0.12)

    @pytest.mark.parametrize(("centering", "first"), [("single", 1), ("double", 2)])
    def test_leaves_the_centring_alone(self, rotation, centering, first):
        true = np.array([wave(10), wave(7)])
        groups = [list(range(first)), *(np.add(PAIRS, first).tolist())]
        parts = SSADecomposer(70, groups=groups, centering=centering, rotation=rotation).fit_decompose(9 + sum(true))
        assert_allclose(parts[0], 9, atol=0.05)
        assert misfit(parts.components[1:], true) < 0.05

    def test_keeps_roots_and_forecast(self, rotation):
        plain, turned = (SSADecomposer(60, 5, rotation=name).fit(SUNSPOTS[None]) for name in (None, rotation))
        assert_allclose(turned.roots_, plain.roots_)
        assert_allclose(turned.extrapolate(SUNSPOTS, 9), plain.extrapolate(SUNSPOTS, 9))

    def test_values_are_the_norms_of_the_oblique_parts(self, rotation):
        model = SSADecomposer(60, 5, rotation=rotation).fit(SUNSPOTS[None])
        coordinates = np.linalg.lstsq(model.components_.T, hankel(SUNSPOTS[:60], SUNSPOTS[59:]), rcond=None)[0]
        assert_allclose(model.singular_values_, np.linalg.norm(coordinates, axis=1))


def test_esprit_separates_exactly_what_the_window_cannot_resolve():
    true = np.array([2 + 0.03 * T, 1.2 * wave(20), wave(23)])
    parts = SSADecomposer(30, 6, groups=[*PAIRS, [4, 5]], rotation="esprit").fit_decompose(true.sum(axis=0))
    assert_allclose(parts.components, true, atol=1e-6)


def test_dated_components_and_extrapolations():
    sea = fc.datasets.load_nino12(as_series=True)["1990":"1999"]
    model = SSADecomposer(36, groups={"level": [0], "year": [1, 2]})
    parts = model.fit_decompose(sea)
    pd.testing.assert_series_equal(parts.to_series("year"), pd.Series(parts["year"], parts.index, name="year"))
    assert_allclose(parts.to_series() + parts.to_series("residual"), sea)
    future, plain = model.extrapolate(sea, 3, as_series=True), model.extrapolate(sea, 3)
    assert future.index.strftime("%Y-%m").tolist() == ["2000-01", "2000-02", "2000-03"]
    assert type(plain) is type(parts["year"]) is np.ndarray
    assert_array_equal(future, plain)


class TestChannels:
    LAYOUT = RowLayout(window=12, horizon=2, n_past=1, n_known=1, n_seasons=1)
    X = np.random.default_rng(0).normal(size=(40, LAYOUT.n_features)).cumsum(axis=1)

    def test_each_variable_is_filtered_alone_and_the_rest_passes(self):
        filtered = SSADecomposer(6, 2, layout=self.LAYOUT).fit_transform(self.X)
        for own in self.LAYOUT.channels[:2]:
            rows = self.X[:, own]
            assert_allclose(filtered[:, own], rows.mean() + SSADecomposer(6, 2).fit_transform(rows - rows.mean()))
        assert_array_equal(filtered[:, 24:], self.X[:, 24:])

    def test_units_do_not_count(self):
        scale, shift = (np.where(np.arange(40) // 12 == 1, *values) for values in ((1e6, 1), (-273e6, 0)))
        model = SSADecomposer(6, 0.9, layout=self.LAYOUT)
        assert_allclose((model.fit_transform(self.X * scale + shift) - shift) / scale, model.fit_transform(self.X))

    def test_groups_are_named_and_sum_to_the_signal(self):
        model = SSADecomposer(6, groups={"slow": [0], "fast": [1]}, layout=self.LAYOUT)
        signal = model.fit_transform(self.X)
        table = model.set_params(output="groups").set_output(transform="pandas").fit_transform(self.X)
        assert_allclose(table["slow_x13"] + table["fast_x13"], signal[:, 13])
        assert_array_equal(table["x39"], self.X[:, 39])

    def test_a_refit_keeps_nothing_of_the_other_form(self):
        model = SSADecomposer(6, 2).fit(self.X).set_params(layout=self.LAYOUT).fit(self.X)
        assert not hasattr(model, "components_")
        assert model.channels_[1].components_.shape == (2, 6)
        with pytest.raises(ValueError, match=r"several variables.*channels_\[0\]"):
            model.decompose(SUNSPOTS)


def test_a_failed_refit_leaves_the_old_model():
    model = SSADecomposer(20, 3).fit(SUNSPOTS[None])
    before = model.transform(SUNSPOTS[None])
    with pytest.raises(ValueError, match="at least 20"):
        model.fit(SUNSPOTS[None, :10])
    assert_array_equal(model.transform(SUNSPOTS[None]), before)


LONG = np.arange(400)
CURVES = {
    "boom and bust": 0.1 * LONG + 30 * np.exp(-(((LONG - 250) / 25) ** 2)),
    "saturation": 50 / (1 + np.exp((200 - LONG) / 15)),
}


@pytest.mark.parametrize("window", [None, 130, 60])
@pytest.mark.parametrize("curve", CURVES)
def test_a_curved_trend_stays_whole(window, curve):
    season, noise = np.sin(2 * np.pi * LONG / 12), 0.3 * np.random.default_rng(0).normal(size=400)
    parts = SSADecomposer(window, groups="auto").fit_decompose(CURVES[curve] + season + noise)
    assert np.round(list(parts.periods.values())).tolist() == [12]
    assert np.std(parts["trend"] - CURVES[curve]) < 0.05 * CURVES[curve].std()


@pytest.mark.parametrize("period", [66, 100])
def test_a_slow_cycle_on_a_curve_stays_a_cycle(period):
    series = np.exp(LONG / 150) + 3 * np.sin(2 * np.pi * LONG / period) + np.random.default_rng(0).normal(size=400)
    assert_allclose(list(SSADecomposer(groups="auto").fit_decompose(series).periods.values()), [period], rtol=0.03)


def test_a_forecaster_gives_each_column_its_channel():
    frame = pd.DataFrame({"flow": wave(12) + 0.2 * NOISE, "snow": wave(12, 1) + 0.2 * NOISE[::-1]})
    pipeline = make_pipeline(SSADecomposer(6, 2), fc.GaussianConditionalPredictor(shrinkage="auto"))
    model = fc.SeriesForecaster(pipeline, 12, target="flow", random_state=0)
    members = model.fit(frame).forecast(3).members
    assert model.estimator_[0].channels_[1].n_features_in_ == 12
    assert_allclose(model.fit(frame.assign(snow=1e4 * frame["snow"] + 273)).forecast(3).members, members, atol=1e-5)
