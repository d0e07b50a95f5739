"""EnsembleCalibrator on tables, against the distributions that the outcomes were drawn from."""

import io

import joblib
import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.optimize import approx_fprime
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks, get_tags

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import EnsembleCalibrator
from sklearn_ensemble_fc.kernels.calibration import shape

CHECKS = estimator_checks.parametrize_with_checks([EnsembleCalibrator()])


@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_every_check_passes(estimator, check):
    check(estimator)


def test_no_tag_excuses_a_check():
    tags = get_tags(EnsembleCalibrator())
    assert not (tags.non_deterministic or tags.no_validation or tags.regressor_tags.poor_score)


def archive(rows, seed=0, n_members=8):
    """Return a signal, members that are 2 too high and too narrow, and standard normal errors."""
    rng = np.random.default_rng(seed)
    signal = 3 * rng.normal(size=rows)
    return signal, signal[:, None] + 2 + 0.2 * rng.normal(size=(rows, n_members)), rng.normal(size=rows)


def test_the_centre_follows_the_members_and_a_predictor():
    signal, X, errors = archive(2000)
    snow = np.random.default_rng(1).normal(50, 10, 2000)
    truth, frame = 0.6 * signal + 0.2 * snow, pd.DataFrame(X, columns=list("abcdefgh")).assign(snow=snow)
    model = EnsembleCalibrator(list("abcdefgh")).fit(frame, truth + errors)
    mean, std = model.predict(frame, return_std=True)
    assert np.abs(mean - truth).mean() < 0.08
    assert_allclose(std, 1, rtol=0.12)
    # Without the predictor, its variance of 2² joins that of the error.
    mean, std = model.predict(frame.assign(snow=np.nan), return_std=True)
    assert np.abs(mean - (0.6 * signal + 10)).mean() < 0.15
    assert_allclose(std.mean(), 5**0.5, rtol=0.05)


@pytest.mark.parametrize("power", [0, 1])
def test_the_spread_follows_the_members_only_if_it_should(power):
    signal, X, errors = archive(1500, n_members=40)
    widths = np.exp(np.random.default_rng(1).normal(0, 0.5, 1500))
    X = signal[:, None] + (X - 2 - signal[:, None]) * widths[:, None]
    std = EnsembleCalibrator().fit(X, signal + errors * widths**power).predict(X, return_std=True)[1]
    assert_allclose(np.polyfit(np.log(widths), np.log(std), 1), [power, 0], atol=0.1)


def test_members_agree_with_the_moments_and_follow_the_seed():
    signal, X, errors = archive(200)
    model = EnsembleCalibrator(random_state=3).fit(X, signal + errors)
    members = model.predict_ensemble(X[:4], 4000)
    assert_allclose([members.mean(axis=1), members.std(axis=1)], model.predict(X[:4], return_std=True), atol=0.01)
    assert np.abs(np.corrcoef(members)[0, 1:]).max() < 0.06
    assert_array_equal(members, model.predict_ensemble(X[:4], 4000, random_state=3))
    assert not np.array_equal(members, model.predict_ensemble(X[:4], 4000, random_state=4))


@pytest.mark.parametrize("sign", [1, -1])
def test_the_chance_of_ending_on_a_bound_is_that_of_a_censored_normal(sign):
    signal, X, errors = archive(2000)
    model = EnsembleCalibrator(bounds=(0, None)[::sign]).fit(sign * X, sign * np.maximum(signal + errors, 0))
    members = sign * model.predict_ensemble(sign * X[:200], 400, 0)
    assert members.min() == 0
    assert_allclose((members == 0).mean(axis=1), stats.norm.cdf(-signal[:200]), atol=0.08)


def test_skewed_errors_get_their_quantiles():
    signal, X, errors = archive(3000)
    levels, gamma = [0.05, 0.5, 0.95], stats.gamma(3)
    members = EnsembleCalibrator().fit(X, signal + gamma.ppf(stats.norm.cdf(errors))).predict_ensemble(X[:50], 999, 0)
    assert_allclose(np.quantile(members - signal[:50, None], levels), gamma.ppf(levels), atol=0.2)


def test_errors_that_multiply_get_lognormal_quantiles():
    signal, X, errors = archive(1500)
    model = EnsembleCalibrator().fit(np.exp(X / 4), np.exp(signal / 4 + errors / 3))
    for flow in (0.4, 3):
        members = model.predict_ensemble([flow * np.exp(0.5 + np.linspace(-0.07, 0.07, 8))], 999, 0)
        assert_allclose(np.quantile(members, [0.05, 0.5, 0.95]), flow * np.exp([-0.548, 0, 0.548]), rtol=0.1)


def test_a_good_member_outweighs_poor_ones():
    signal, X, errors = archive(500)
    X[:, 1:] += np.random.default_rng(1).normal(0, 3, (500, 1))
    assert np.abs(EnsembleCalibrator().fit(X, signal + errors).predict(X) - signal).mean() < 0.25


@pytest.mark.parametrize(
    "labelled",
    [
        lambda dates: dates.to_period(),
        lambda dates: dates.strftime("%Y-%m-%d"),
        lambda dates: pd.MultiIndex.from_arrays([["a"] * len(dates), dates]),
    ],
)
def test_a_dated_index_gives_the_season(labelled):
    signal, X, errors = archive(1100)
    dates = pd.date_range("2001", periods=1100)
    wave, frame = np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365), pd.DataFrame(X, labelled(dates))
    model = EnsembleCalibrator().fit(frame[:730], (signal + 2 * wave + errors * np.exp(wave / 2))[:730])
    mean, std = model.predict(frame[730:], return_std=True)
    assert np.abs(mean - (signal + 2 * wave)[730:]).mean() < 0.15
    assert np.abs(np.log(std) - wave[730:] / 2).mean() < 0.12
    with pytest.raises(ValueError, match="follows the season"):
        model.predict(X)


def test_the_slope_may_follow_the_season():
    signal, X, errors = archive(730)
    frame = pd.DataFrame(X, pd.date_range("2001", periods=730))
    truth = signal * (0.6 + 0.3 * np.cos(2 * np.pi * np.arange(730) / 365))
    assert np.abs(EnsembleCalibrator().fit(frame, truth + errors).predict(frame) - truth).mean() < 0.15


@pytest.mark.parametrize("kind", ["pandas", "polars", "array"])
def test_stations_are_shrunk_as_random_effects_are(kind):
    signal, X, errors = archive(1500)
    stations, biases = np.repeat(np.arange(500), 3), np.random.default_rng(1).normal(size=500)
    frame = pd.DataFrame(X, columns=list("abcdefgh")).assign(station=[f"s{number}" for number in stations])
    convert = {"pandas": pd.DataFrame, "polars": lambda own: pl.DataFrame(own.to_dict("list")), "array": np.array}[kind]
    y = signal + biases[stations] + errors
    model = EnsembleCalibrator(groups=-1 if kind == "array" else "station").fit(convert(frame), y)
    mean, std = model.predict(convert(frame), return_std=True)
    share = biases.var() / (biases.var() + 1 / 3)
    seen = (y - signal).reshape(500, 3).mean(axis=1)[stations]
    assert_allclose(np.polyfit(seen, mean - signal, 1)[0], share, atol=0.05)
    assert_allclose(std.mean(), (1 + share / 3) ** 0.5, rtol=0.06)
    mean, std = model.predict(convert(frame.assign(station="new")), return_std=True)
    assert np.abs(mean - signal).mean() < 0.15
    assert_allclose(std.mean(), (1 + biases.var()) ** 0.5, rtol=0.08)


def test_missing_members_widen_the_forecast_and_do_not_shift_it():
    signal, X, errors = archive(1500)
    X += np.random.default_rng(1).normal(size=X.shape) + np.arange(8)  # each has its own bias
    X[::7, 2] = X[5] = np.nan
    model = EnsembleCalibrator().fit(X, signal + errors)
    alone = np.where(np.arange(8) == 7, X, np.nan)[6:]
    mean, std = model.predict(alone, return_std=True)
    assert abs(np.mean(mean - signal[6:])) < 0.1
    assert_allclose(std.mean(), np.std(mean - (signal + errors)[6:]), rtol=0.07)
    # With no member at all, it is the climate: a mean of 0 and a variance of 3² + 1.
    assert_allclose(model.predict(X[5:6], return_std=True), [[0], [10**0.5]], atol=0.25)


def test_few_rows_come_close_to_removing_the_bias_alone():
    signal, X, errors = archive(1000, n_members=10)
    y, moved, plain, covered = signal + errors, [], [], []
    for rows in np.arange(160).reshape(20, 8):
        model, means = EnsembleCalibrator().fit(X[rows], y[rows]), X.mean(axis=1)
        debiased = means + (y - means)[rows].mean()
        moved.append(np.abs(model.predict(X[:200]) - debiased[:200]).mean())
        plain.append(np.abs(np.polyval(np.polyfit(means[rows], y[rows], 1), means) - debiased).mean())
        covered.append(fc.metrics.coverage(y[-200:], model.predict_ensemble(X[-200:], 100, 0), 0.9))
    assert np.mean(moved) < 0.6 * np.mean(plain)
    assert 0.8 < np.mean(covered) < 0.97


@pytest.mark.parametrize(("scale", "shift"), [(1e10, 0), (1e-10, 0), (0.3, 1e7)])
def test_shift_and_scale_carry_through(scale, shift):
    signal, X, errors = archive(100)
    clean = EnsembleCalibrator().fit(X, signal + errors).predict_ensemble(X, 5, 0)
    moved = EnsembleCalibrator().fit(X * scale + shift, (signal + errors) * scale + shift)
    assert_allclose((moved.predict_ensemble(X * scale + shift, 5, 0) - shift) / scale, clean, atol=1e-4)


def test_records_with_no_error_or_no_change():
    signal, X, _ = archive(40)
    assert_allclose(EnsembleCalibrator().fit(signal[:, None] + 2, signal).predict_ensemble([[9]], 5), 7, atol=1e-6)
    assert_array_equal(EnsembleCalibrator(bounds=(0, None)).fit(X, 0 * signal).predict_ensemble(X, 5), 0)


def test_a_search_in_a_pipeline_is_scored_and_saved():
    signal, X, errors = archive(150)
    X, y = pd.DataFrame(X).add_prefix("m").assign(noise=errors[::-1] * 50), signal + errors
    before = X.copy()
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), EnsembleCalibrator(random_state=0))
    grid = {"ensemblecalibrator__members": [["noise"], list(X)[:8]]}
    search = GridSearchCV(pipeline, grid, scoring=fc.crps_scorer, cv=2).fit(X, y)
    assert_allclose(-search.best_score_, errors.std() / np.pi**0.5, rtol=0.1)
    joblib.dump(search, file := io.BytesIO())
    file.seek(0)
    assert_array_equal(fc.predict_ensemble(joblib.load(file), X, 5), fc.predict_ensemble(search, X, 5))
    pd.testing.assert_frame_equal(X, before)


@pytest.mark.parametrize(
    ("options", "change", "message"),
    [
        ({"members": ["a", "z"]}, {}, "members has 'z'"),
        ({"members": "a"}, {}, "must be a list"),
        ({"members": ["a", "a"]}, {}, "each once"),
        ({"members": ["a"], "groups": "a"}, {}, "not that of groups"),
        ({"groups": "site"}, {}, "groups has 'site'"),
        ({"groups": "site"}, {"site": ["x", None, "x"]}, "missing in row 1"),
        ({}, {"site": "x"}, "pass groups='site'"),
        ({}, {"a": np.inf}, "infinity"),
        ({}, {"a": np.nan, "b": np.nan}, "must have a member"),
        ({"bounds": (2, None)}, {}, "outcome of 1 lies outside"),
    ],
)
def test_bad_input_is_named(options, change, message):
    model = EnsembleCalibrator(**options)
    with pytest.raises(ValueError, match=message):
        model.fit(pd.DataFrame({"a": [1, 2, 4], "b": [2, 3, 3]}).assign(**change), [1, 2, 3])
    with pytest.raises(NotFittedError):
        model.predict([[1, 2]])


def test_a_code_for_a_missing_member_is_warned_of():
    signal, X, _ = archive(12)
    X[4, 1] = -9999
    with pytest.warns(fc.exceptions.MissingCodeWarning, match="position 4 of '1'"):
        EnsembleCalibrator().fit(X, signal)


def test_the_gradient_of_the_shape_is_that_of_its_likelihood():
    errors, sides, at = np.linspace(-3, 4, 12), np.tile([-1, 0, 1], 4), np.array([0.2, 0.3, 0.4, -0.2])
    numeric = approx_fprime(at, lambda own: shape.log_likelihood(own, errors, sides)[0])
    assert_allclose(shape.log_likelihood(at, errors, sides)[1], numeric, rtol=1e-4)
    assert_allclose(shape.to_normal(shape.from_normal(errors, at), at), errors)
