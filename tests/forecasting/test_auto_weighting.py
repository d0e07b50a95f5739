"""Weights and calibration, on ensembles whose faults are known."""

from dataclasses import replace

import numpy as np
from numpy.testing import assert_allclose

from sklearn_ensemble_fc import StructuralForecaster
from sklearn_ensemble_fc.forecasting.combination import calibration, weights
from sklearn_ensemble_fc.forecasting.combination.candidate import Candidate
from sklearn_ensemble_fc.forecasting.combination.tuning import Family, tune
from sklearn_ensemble_fc.forecasting.combination.validation import Trial, Validation, scattered
from sklearn_ensemble_fc.forecasting.panel import LONE, Panel, Run
from sklearn_ensemble_fc.forecasting.transforms.support import Support
from sklearn_ensemble_fc.kernels import pooling
from sklearn_ensemble_fc.series.record import Record

NOISE = np.random.default_rng(0).normal(size=4000)
SHAPE = (1, 100, 32, 20)


def plan(values, horizon=20):
    record = Record(values)
    return Validation.plan(Panel({LONE: record}), {LONE: [Support().learn(record)]}, [], horizon, Run(0))


def trial(values, ensembles):
    validation = plan(values)
    origins = validation.origins[LONE]
    return Trial(origins, ensembles, validation.outcomes(LONE, origins), validation.supports[LONE], np.ones(1))


def weigh(ensembles, priors, steady):
    return weights.weigh({LONE: trial(NOISE, ensembles)}, [Candidate("", None, prior) for prior in priors], steady)


def draws(seed, shape=SHAPE):
    return np.random.default_rng(seed).normal(size=shape)


def test_paths_that_are_right_at_each_lead_but_wrong_as_a_whole_weigh_less():
    flat = np.broadcast_to(draws(2, (*SHAPE[:3], 1)), SHAPE)
    (found, _, scores) = weigh([draws(1), flat], [1, 1], True)
    assert_allclose(scores[LONE].crps, 1 / np.sqrt(np.pi), rtol=0.05)
    assert scores[LONE].losses[1] > 1.15 * scores[LONE].losses[0]
    assert found[0] > 0.9


def test_a_family_that_runs_away_gets_nothing_whatever_its_prior():
    wild = draws(2)
    wild[:, :, ::2, -1] = 40
    assert weigh([draws(1), wild], [1, 1e4], False).common[1] == 0


def test_a_plainly_worse_family_is_not_carried_by_differing():
    assert weigh([draws(1), draws(2) + 0.8], [1, 1e3], True).common[1] == 0


def test_calibration_restores_the_dry_days():
    pool, all_of_it = draws(1) + 0.5, np.ones(1)
    found = calibration.with_calibrated_limits(trial(np.maximum(NOISE, 0), [pool]), all_of_it)
    (factors,), _ = calibration.spread_factors({LONE: found}, {LONE: all_of_it})
    assert_allclose(np.mean(found.supports[0].spread(pool[0], factors) == 0), 0.5, atol=0.04)


def test_a_long_horizon_is_validated_on_many_years():
    origins = plan(np.tile(NOISE, 8), 365).origins[LONE]
    assert len(origins) >= 40
    assert np.ptp(origins) > 30 * 365


def test_origins_a_day_apart_do_not_all_fall_on_one_hour():
    assert len(np.unique(scattered(np.arange(2400), 100) % 24)) == 24


def test_a_lead_that_scores_zero_but_for_rounding_does_not_set_the_spread(monkeypatch):
    rng = np.random.default_rng(0)
    paths, outcomes = rng.normal(size=(400, 30, 2)), 1.8 * rng.normal(size=(400, 2))
    scores, signs = pooling.crps_values, iter([1, -1] * 8 + [0])

    def rounded(*arguments, **options):
        values = scores(*arguments, **options)
        values[:, 0] = 2.0**-60 * next(signs)
        return values

    monkeypatch.setattr(pooling, "crps_values", rounded)
    assert_allclose(pooling.spread_factors(paths, outcomes, 1e4), 1.8, rtol=0.2)


def test_paths_that_tuning_drew_are_those_that_validation_would_draw():
    validation = plan(NOISE[:60], 4)
    validation, _, (entry,) = tune(validation, [Family(Candidate("", StructuralForecaster(random_state=0)))])
    assert entry.candidate.paths is not None
    for asked in (validation, validation.thinned()):
        kept, drawn = (asked.trials([own])[LONE] for own in (entry.candidate, replace(entry.candidate, paths=None)))
        np.testing.assert_array_equal(kept.paths[0], drawn.paths[0])
