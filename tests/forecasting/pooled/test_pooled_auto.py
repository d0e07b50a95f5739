"""A PooledForecaster around an AutoForecaster."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import multivariate_normal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc.forecasting.combination.calibration import spread_factors
from sklearn_ensemble_fc.forecasting.combination.candidate import Candidate
from sklearn_ensemble_fc.forecasting.combination.validation import Trial, Validation
from sklearn_ensemble_fc.forecasting.combination.weights import weigh
from sklearn_ensemble_fc.forecasting.models.panel.groups import group_by_seasons
from sklearn_ensemble_fc.forecasting.models.panel.preparation import Preparation, Profile
from sklearn_ensemble_fc.forecasting.panel import Panel, Run
from sklearn_ensemble_fc.forecasting.pooled import PooledForecaster
from sklearn_ensemble_fc.forecasting.transforms.support import Support
from sklearn_ensemble_fc.kernels.gaussian.panel import PanelStructuralModel
from sklearn_ensemble_fc.series.reading import read_series

pytestmark = pytest.mark.slow


def pooled(horizon, **options):
    return PooledForecaster(fc.AutoForecaster(horizon, **options), random_state=0)


def monthly(values, start="2000"):
    return pd.Series(values, pd.date_range(start, periods=len(values), freq="MS"))


def to_unit(values):
    return (values - np.nanmin(values)) / (np.nanmax(values) - np.nanmin(values))


def covariance_of_changes(variogram, count):
    steps = np.arange(count)
    return -np.diff(np.diff(variogram[np.abs(steps - steps[:, None])], axis=0), axis=1)


def test_likelihoods_are_those_of_a_normal_distribution_at_its_best_scale():
    rng, model = np.random.default_rng(0), PanelStructuralModel([4])
    series = [to_unit(rng.normal(size=length).cumsum()) for length in (30, 11)]
    sets = model.prior[0] + rng.normal(size=(3, model.prior.shape[1]))
    for values, found in zip(series, model.fits(series, sets)):
        expected = np.empty(found.shape)
        for row, column in np.ndindex(found.shape):
            strength = PanelStructuralModel.STRENGTHS[row]
            changes = np.diff(np.log1p(strength * values) if strength else values)
            covariance = covariance_of_changes(model.variograms(sets, 30)[column], len(values))
            scale = changes @ np.linalg.solve(covariance, changes) / len(changes)
            slopes = strength / (1 + strength * values[1:]) if strength else 1
            expected[row, column] = multivariate_normal(cov=scale * covariance).logpdf(changes) + np.log(slopes).sum()
        assert_allclose(found - found[0, 0], expected - expected[0, 0], atol=1e-5)


@pytest.mark.parametrize("strength", PanelStructuralModel.STRENGTHS)
def test_each_logarithm_is_undone(strength):
    values = np.linspace(-3, 9, 50)
    model = PanelStructuralModel([])
    assert_allclose(model.uncurve(model.curve(values, strength), strength), values, atol=1e-12)


def test_runaway_growth_is_not_compounded():
    doubling, rng = to_unit(2.0 ** np.arange(12)), np.random.default_rng(0)
    (paths,) = PanelStructuralModel([]).learn([], 128).continue_series([doubling], 8, [100], [rng])
    assert 1 < np.median(paths[:, -1]) < 5  # doubling on would give 256


def test_a_jump_at_the_very_end_may_or_may_not_last():
    rng = np.random.default_rng(0)
    values = to_unit(np.append(rng.normal(size=40).cumsum(), 60))
    (paths,) = PanelStructuralModel([]).learn([], 128).continue_series([values], 1, [400], [rng])
    assert 0.1 < np.mean(paths > 0.6) < 0.9


def test_mending_fills_a_gap_with_the_season_and_pulls_in_a_spike():
    truth = np.tile([0.2, 0.6, 0.4, 0.1], 10) + np.random.default_rng(0).normal(0, 0.01, 40)
    values = truth.copy()
    values[[13, 26]] = np.nan, 1
    model = PanelStructuralModel([4])
    parameters = np.array([[0, -9, -9, -9, -9, 0, 0, 6, -9, 0, -9, 2]], dtype=float)
    assert_allclose(model.mend(values, model.variograms(parameters, 40)[0], 0), truth, atol=0.1)


@pytest.mark.parametrize(("walks", "low", "high"), [(False, 0, 0.25), (True, 0.75, 1)])
def test_the_panel_teaches_a_short_series_whether_a_step_lasts(walks, low, high):
    rng = np.random.default_rng(0)
    noise = rng.normal(size=(150, 25))
    model = PanelStructuralModel([]).learn([to_unit(own) for own in (noise.cumsum(axis=1) if walks else noise)], 256)
    paths = model.continue_series([np.array([0.5, 0, 0.4, 1])], 1, [2000], [rng])
    assert low <= (np.median(paths) - 0.475) / 0.525 + 0.1 * (not walks) <= high + 0.1


def test_a_season_too_weak_for_any_one_series_is_found_in_all_together():
    rng = np.random.default_rng(0)
    for size, expected in ((2, (12,)), (0, ())):
        values = size * rng.normal(size=(30, 12))[:, np.arange(20) % 12] + rng.normal(size=(30, 20))
        panel = {name: read_series(monthly(own)) for name, own in enumerate(values)}
        assert [periods for _, periods in group_by_seasons(panel, "auto", Run(0))] == [expected]


def test_only_the_series_that_show_the_common_season_are_given_it():
    rng, dates = np.random.default_rng(0), pd.date_range("2000", periods=48, freq="MS")
    season = np.tile(2 * rng.normal(size=12), 4)
    values = season * (np.arange(60) < 30)[:, None] + rng.normal(size=(60, 48))
    records = [read_series(pd.Series(own, dates)[number % 12 : 36]) for number, own in enumerate(values)]
    traces = [Preparation([12]).prepare(record, len(record)) for record in records]
    profile = Profile.learn(traces, 12)
    given = np.array([own.then(profile.of(own)).undo(np.zeros(12)) - own.undo(np.zeros(12)) for own in traces])
    assert (given[:30] - season[:12]).std(axis=1).mean() < 0.35  # three years of its own would give 0.58
    assert given[30:].any(axis=1).mean() < 0.3
    assert Profile.learn(traces[30:], 12) is None


def test_series_with_other_seasons_or_spacings_are_kept_apart():
    rng = np.random.default_rng(0)
    waves = {name: np.arange(70) % period + rng.normal(0, 0.3, 70) for name, period in enumerate([7, 7, 7, 5])}
    panel = waves | {"noise": rng.normal(size=70), "dated": monthly(rng.normal(size=70))}
    groups = group_by_seasons({name: read_series(own) for name, own in panel.items()}, "auto", Run(0))
    assert [(periods, list(own)) for (_, periods), own in groups.items()] == [
        ((7,), [0, 1, 2, "noise"]),
        ((5,), [3]),
        ((), ["dated"]),
    ]


@pytest.mark.parametrize("date", ["2001-09", "2002-11"], ids=["the first origin", "within a fold"])
def test_validation_lets_no_later_date_of_any_series_inform_a_forecast(date):
    values = np.random.default_rng(0).normal(size=(6, 40)).cumsum(axis=1)
    data = {name: monthly(own, str(2000 + name % 2)) for name, own in enumerate(values)}
    changed = {name: own.mask(own.index >= date, -3 * own) for name, own in data.items()}

    def trials(panel):
        panel, model = Panel({name: read_series(own) for name, own in panel.items()}), pooled(3)
        candidates = model._auto_recipe(model.forecaster, panel, [], Run(0)).candidates[:3]
        found = Validation.plan(panel, {name: [Support()] for name in panel}, [], 3, Run(0)).trials(candidates)
        return {name: own._replace(paths=np.concatenate(own.paths).swapaxes(0, 1)) for name, own in found.items()}

    before, after = trials(data), trials(changed)
    early = {name: data[name].index[trial.origins] <= date for name, trial in before.items()}
    assert any(own.any() for own in early.values())
    for name, own in early.items():
        assert np.isfinite(before[name].paths).all()
        assert_array_equal(before[name].paths[own], after[name].paths[own])
        assert (before[name].paths[~own] != after[name].paths[~own]).any(axis=(1, 2, 3)).all()


def test_weights_and_spread_are_learned_by_the_panel_and_adjusted_for_each_series():
    rng = np.random.default_rng(0)

    def trial(biases, spread=1):
        paths = np.reshape(biases, (3, 1, 1, 1, 1)) + 0.6 * rng.normal(size=(3, 1, 20, 32, 2))
        outcomes = 100 + 9 * spread * rng.normal(size=(1, 20, 2))
        return Trial(np.arange(20) * 3, list(100 + 9 * paths), outcomes, [Support()], np.ones(1))

    trials = {name: trial([4, 0, 4]) for name in range(20)} | {"odd": trial([0, 4, 4]), "calm": trial([4, 0, 4], 0.2)}
    common, own, _ = weigh(trials, [Candidate("", None, prior) for prior in (0.65, 0.27, 0.08)], False)
    assert common[1] > 0.8
    assert own["odd"][0] > 0.5
    common, own = spread_factors(trials, own)
    assert (common > 1.2).all()
    assert (own["calm"] < 0.8 * common).all()


def test_sales_that_are_mostly_zero_keep_their_zeros_and_whole_numbers():
    rng = np.random.default_rng(0)
    sales = (rng.random((40, 36)) < 0.25) * rng.integers(5, 9, (40, 36))
    model = pooled(3, period=None).fit(dict(enumerate(sales)))
    members = np.array([forecast.members for forecast in model.forecast(n_members=100).values()])
    assert pd.DataFrame(model.weights_).mean(axis=1).idxmax() == "shared analogs"
    assert (members % 1 == 0).all()
    assert members.min() == 0
    assert np.mean(members == 0) == pytest.approx(0.75, abs=0.15)


def test_bounds_hold_and_real_support_is_not_rounded():
    data = dict(enumerate(np.random.default_rng(0).integers(0, 4, (3, 12))))
    members = pooled(2, support="real", bounds=(None, 3)).fit(data).forecast()[0].members
    assert members.max() == 3
    assert members.min() < 0
    assert (members % 1 != 0).any()


def test_known_columns_act_through_every_model_and_scenario():
    rng, data = np.random.default_rng(0), {}
    for name in range(12):
        price = rng.normal(5, 1, 24)
        sales = (name + 1) * (50 - 4 * price + rng.normal(0, 0.5, 24))
        data[name] = pd.DataFrame({"sales": sales, "visits": rng.normal(90, 1, 24), "price": price})
    model = pooled(2, target=["sales", "visits"], known="price", period=None).fit(data)
    found = model.forecast(future=[pd.DataFrame({"price": [price] * 2}) for price in (4, 6)], n_members=100)[1]
    cheap, dear = found["sales"].members[::2], found["sales"].members[1::2]
    assert_allclose([cheap.mean(), dear.mean()], [68, 52], atol=2)
    assert max(cheap.std(), dear.std()) < 2  # the noise is 1, and a member on the wrong scenario is 16 away
    assert_allclose(found["visits"].median(), 90, atol=1)


def test_a_long_series_keeps_its_own_models_among_unrelated_ones():
    henon, rng = fc.datasets.make_henon(301), np.random.default_rng(0)
    model = pooled(1, period=None).fit({"henon": henon[:-1]} | dict(enumerate(rng.normal(size=(5, 30)))))
    assert model.weights_["henon"]["own AutoForecaster"] > 0.9
    assert np.median(np.abs(model.forecast()["henon"].members - henon[-1])) < 0.05
    assert "own AutoForecaster" not in model.weights_[0]


def test_a_long_season_is_removed_and_put_back():
    rng, days = np.random.default_rng(0), np.arange(193)
    cycle = 10 * (days % 64 == 0)
    model = pooled(2, period=64).fit({name: (cycle + rng.normal(0, 0.3, 193))[:191] for name in range(2)})
    assert_allclose(model.forecast()[0].median(), [0, 10], atol=1)
