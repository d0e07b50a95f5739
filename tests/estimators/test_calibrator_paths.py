"""EnsembleCalibrator on whole paths, against closed forms for autoregressive errors."""

import pickle

import numpy as np
import pandas as pd
import pytest
import skops.io
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import toeplitz
from scipy.stats import spearmanr
from sklearn.exceptions import NotFittedError

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import EnsembleCalibrator, Forecast

LEADS = np.arange(6)
BIASES, DEVIATIONS = 1 + LEADS / 2, 1 + LEADS / 5


def autoregressive(rng, count, persistence):
    return rng.normal(size=(count, 6)) @ np.linalg.cholesky(toeplitz(persistence**LEADS)).T * DEVIATIONS


def generated(n_starts, n_members=20, of_errors=0.7, of_members=0.7, seed=0):
    """Return half-yearly hindcasts of six months that drift and are too narrow, the outcomes, and the signal."""
    rng, dates = np.random.default_rng(seed), pd.date_range("1900", periods=6 * n_starts, freq="MS")
    signal = 4 * rng.normal(size=(n_starts, 6))
    hindcasts = [
        Forecast(own + BIASES + 0.3 * autoregressive(rng, n_members, of_members), dates[6 * row : 6 * row + 6])
        for row, own in enumerate(signal)
    ]
    return hindcasts, pd.Series((signal + autoregressive(rng, n_starts, of_errors)).ravel(), dates), signal


def as_array(hindcasts):
    coords = {"init": [own.index[0] for own in hindcasts], "member": np.arange(20), "lead": LEADS}
    array = xr.DataArray([own.members for own in hindcasts], coords)
    array["lead"].attrs["units"] = "months"
    return array


HINDCASTS, OBSERVED, _ = generated(30)
ARRAY = as_array(HINDCASTS)


@pytest.fixture(scope="module")
def model():
    return EnsembleCalibrator(random_state=0).fit_hindcasts(HINDCASTS, OBSERVED)


@pytest.mark.parametrize(
    ("of_members", "n_members", "asked"), [(0.7, 100, None), (0.7, 20, 400), (0, 20, 400), (0, 1, 400)]
)
def test_each_lead_and_the_total_have_the_closed_form(of_members, n_members, asked):
    hindcasts, observed, signal = generated(250, n_members, of_members=of_members)
    fitted = EnsembleCalibrator(random_state=0).fit_hindcasts(hindcasts, observed)
    members = np.array([own.members for own in fitted.calibrate(hindcasts[:10], asked)])
    assert_allclose((members.mean(axis=1) - signal[:10]).mean(axis=0), 0, atol=0.3)
    assert_allclose(members.std(axis=1).mean(axis=0), DEVIATIONS, rtol=0.14)
    total = np.sqrt(DEVIATIONS @ toeplitz(0.7**LEADS) @ DEVIATIONS)  # 7.0, where independent leads give 3.8
    widths = np.diff(np.quantile(members.sum(axis=2), [0.05, 0.95], axis=1), axis=0)
    assert_allclose(widths.mean(), 2 * 1.645 * total, rtol=0.1)


def test_members_keep_their_order_and_dates(model):
    raw = HINDCASTS[3]
    before, calibrated = raw.members.copy(), model.calibrate(raw)
    assert_array_equal(calibrated.members.argsort(axis=0), raw.members.argsort(axis=0))
    assert_array_equal(calibrated.index, raw.index)
    assert_array_equal(raw.members, before)
    assert_allclose(model.calibrate(raw[2:5]).members, calibrated.members[:, 2:5])


def test_neighbouring_leads_share_strength():
    rng, drift = np.random.default_rng(0), 3 * np.sqrt(np.arange(40) / 40)
    signal, errors = rng.normal(size=(2, 6, 40))
    hindcasts = [
        Forecast(own + drift + 0.1 * rng.normal(size=(9, 40)), 40 * row + np.arange(40))
        for row, own in enumerate(signal)
    ]
    calibrated = EnsembleCalibrator().fit_hindcasts(hindcasts, (signal + errors).ravel()).calibrate(hindcasts[0])
    assert np.std(calibrated.mean() - signal[0]) < 0.6 * errors.mean(axis=0).std()


def test_observations_are_matched_by_date(model):
    longer = pd.concat([OBSERVED, pd.Series(9.0, pd.date_range("1890", periods=120, freq="MS"))]).sample(
        frac=1, random_state=0
    )
    later = Forecast(HINDCASTS[0].members, pd.date_range("2100", periods=6, freq="MS"))
    for observed in (longer, OBSERVED.to_period(), OBSERVED.rename_axis("time").to_xarray()):
        other = EnsembleCalibrator().fit_hindcasts([later, *HINDCASTS[::-1]], observed)
        assert_allclose(other.calibrate(later).members, model.calibrate(later).members, atol=1e-6)


def test_hindcasts_may_be_dated_by_text(model):
    written = [Forecast(own.members, own.index.strftime("%Y-%m-%d")) for own in HINDCASTS]
    fitted = EnsembleCalibrator().fit_hindcasts(written, OBSERVED)
    assert_allclose(fitted.calibrate(written[0]).members, model.calibrate(HINDCASTS[0]).members)


def test_a_dry_spell_does_not_rank_the_members_alike_at_every_lead():
    wet = [Forecast(np.maximum(own.members - 3, 0), own.index) for own in HINDCASTS]
    fitted = EnsembleCalibrator(bounds=(0, None), random_state=0).fit_hindcasts(wet, OBSERVED.clip(lower=0))
    members = fitted.calibrate(Forecast(np.zeros((500, 6)), wet[0].index)).members
    assert members.min() == 0 < members.max()
    assert abs(np.corrcoef(members.T)[4, 5]) < 0.15


def test_an_array_gives_what_its_forecasts_do(model):
    array, expected = ARRAY.transpose("lead", "init", "member"), model.calibrate(HINDCASTS[4])
    fitted = EnsembleCalibrator().fit_hindcasts(array, OBSERVED)
    one, every = fitted.calibrate(array.isel(init=4)), fitted.calibrate(array)
    assert_allclose(one.members, expected.members)
    assert list(one.index) == list(expected.index)
    assert every.dims == array.dims and every["lead"].attrs == {"units": "months"}
    assert_allclose(every.isel(init=4).T, expected.members)
    assert_allclose(fitted.calibrate(array.isel(init=4, lead=[1, 4])).members, expected.members[:, [1, 4]])
    assert_allclose(fitted.calibrate(HINDCASTS[4].to_xarray()).members, expected.members)
    assert fitted.calibrate(array[:, :2], 7).sizes == {"lead": 6, "init": 2, "member": 7}


NOLEAP = xr.date_range("2001", periods=200, freq="MS", calendar="noleap", use_cftime=True)
DAYS, MONTH_ENDS = pd.date_range("2001", periods=200), pd.date_range("2001", periods=200, freq="ME")


@pytest.mark.parametrize(
    ("times", "steps", "leads", "units"),
    [
        (pd.Index(np.arange(1801, 2001)), [1, 2, 3], [1, 2, 3], None),
        (pd.date_range("1801", periods=200, freq="YS"), [1, 2, 3], [1, 2, 3], "years"),
        (NOLEAP, [3, 6, 9], [1, 2, 3], "seasons"),
        (MONTH_ENDS, [0, 1, 2], [0.5, 1.5, 2.5], "months"),
        (DAYS, [7, 14, 21], [1, 2, 3], "weeks"),
        (DAYS, [1, 2, 5], pd.to_timedelta([1, 2, 5], "D"), None),
        (DAYS, [4, 5, 6], [0, 1, 2], "valid_time"),
    ],
)
def test_leads_are_dated_by_their_units(times, steps, leads, units):
    """Members that equal the outcome plus 5 have no error left, but only if each meets its own date."""
    values, starts = np.random.default_rng(0).normal(size=200), np.arange(1, 150, 12)
    valid = starts[:, None] + steps
    array = xr.DataArray(values[valid][..., None] + 5, {"init": times[starts], "lead": leads, "member": [0]})
    if units == "valid_time":
        array = array.assign_coords(valid_time=(("init", "lead"), times.to_numpy()[valid]))
    elif units:
        array["lead"].attrs["units"] = units
    fitted = EnsembleCalibrator().fit_hindcasts(array, xr.DataArray(values, {"time": times}))
    assert_allclose(fitted.calibrate(array)[..., 0], values[valid], atol=1e-6)


def test_an_array_may_lack_members_leads_and_cells():
    field = xr.concat([ARRAY, 10 * ARRAY, np.nan * ARRAY, ARRAY], pd.Index(list("abcd"), name="site"))
    field[:, :10, 12:] = field[:, 20, :, 4:] = np.nan
    observed = xr.DataArray(np.outer(OBSERVED, [1, 10, 1, np.nan]), {"time": OBSERVED.index, "site": list("abcd")})
    with pytest.warns(fc.exceptions.SkippedWarning):
        fitted = EnsembleCalibrator().fit_hindcasts(field, observed)
    field = field[:, [0, 20]]
    calibrated = fitted.calibrate(field)
    assert_array_equal(calibrated[:3].isnull(), field[:3].isnull())
    assert calibrated[3].isnull().all()
    assert_allclose(calibrated[1], 10 * calibrated[0], rtol=1e-5)
    with pytest.warns(fc.exceptions.SkippedWarning):
        one = fitted.calibrate(field.isel(init=0))
    assert list(one) == ["a", "b"]
    assert_allclose(one["b"].members, calibrated[1, 0, :12])


def test_cells_are_matched_whatever_the_order_of_dimensions():
    shifts = xr.DataArray([[0, 10], [20, 30]], dims=["y", "x"])
    field, observed = ARRAY[:4] + 0 * shifts, OBSERVED.rename_axis("time").to_xarray() + shifts.T
    fitted = EnsembleCalibrator().fit_hindcasts(field, observed)
    for raw in (field, field.T):
        calibrated = fitted.calibrate(raw)
        assert_allclose((calibrated - calibrated.isel(x=0, y=0) - shifts), 0, atol=1e-6)
    assert_allclose(fitted.calibrate(field[0].T).to_xarray().sel(x=1, y=0), calibrated.isel(x=1, y=0, init=0).T)


def test_variables_keep_their_joint_order_and_their_own_bounds():
    joint = [{"heat": own, "rain": Forecast(np.maximum(9 - own.members, 0), own.index)} for own in HINDCASTS]
    observed = pd.DataFrame({"rain": (6 - OBSERVED).clip(lower=0), "heat": OBSERVED})
    fitted = EnsembleCalibrator(bounds={"rain": (0, None)}, random_state=0).fit_hindcasts(joint, observed)
    for n_members in (None, 300):
        calibrated = fitted.calibrate(joint[:3], n_members)
        assert min(own["rain"].members.min() for own in calibrated) == 0
        assert min(own["heat"].members.min() for own in calibrated) < 0
        assert spearmanr(*(own.members[:, 1] for own in calibrated[0].values())).statistic < -0.9


def test_errors_that_last_go_together_across_places():
    hindcasts, observed, _ = generated(60, of_errors=0.99, of_members=0)
    others = generated(60, of_members=0, seed=1)
    noises = [Forecast(own.members - own.mean(), one.index) for own, one in zip(others[0], hindcasts)]
    joint = [{"a": own, "b": noise + own.mean()} for own, noise in zip(hindcasts, noises)]
    fitted = EnsembleCalibrator(random_state=0).fit_hindcasts(joint, {"a": observed, "b": observed})
    totals = fitted.calibrate(joint[0], 500).aggregate("sum")
    assert np.corrcoef(totals["a"].members.T, totals["b"].members.T)[0, 1] > 0.9


def test_one_of_our_own_forecasters_is_calibrated_from_its_backtest():
    sea = fc.datasets.load_nino12(as_series=True)[:400]
    sea[100:] += 2  # which a model of the first years knows nothing of
    forecaster = fc.ClimatologyForecaster(period=12, random_state=0)
    replay = fc.backtest(forecaster, sea, 6, origins=range(100, 394, 15), n_members=30, random_state=0)
    fitted = EnsembleCalibrator(random_state=0).fit_hindcasts(replay)
    calibrated = fitted.calibrate(replay, 100)
    assert calibrated.crps() < 0.75 * replay.crps()
    assert 0.85 < calibrated.coverage() < 0.97
    raised = EnsembleCalibrator(random_state=0).fit_hindcasts(replay, sea + 10).calibrate(replay, 100)
    assert_allclose(raised.members, calibrated.members + 10, atol=1e-4)
    forecast = forecaster.fit(sea).forecast(6, n_members=30)
    assert_array_equal(fitted.calibrate(forecast).terciles(), forecast.terciles())

    totals = fc.BacktestCollection({"sea": replay}).aggregate("sum", 3)
    own, dated = (EnsembleCalibrator(random_state=0).fit_hindcasts(totals, y) for y in (None, {"sea": sea}))
    assert_allclose(own.calibrate(totals)["sea"].members, dated.calibrate(totals)["sea"].members)


def test_a_saved_calibrator_gives_the_same_members(model):
    file = skops.io.dumps(model)
    trusted = [name for name in skops.io.get_untrusted_types(data=file) if name.startswith("sklearn_ensemble_fc.")]
    assert b"pandas" not in pickle.dumps(model)
    for loaded in (pickle.loads(pickle.dumps(model)), skops.io.loads(file, trusted=trusted)):
        assert_array_equal(loaded.calibrate(HINDCASTS[0], 50).members, model.calibrate(HINDCASTS[0], 50).members)


@pytest.mark.parametrize(
    ("hindcasts", "observed", "message"),
    [
        ([], OBSERVED, "an empty list"),
        ([np.ones((3, 6))], OBSERVED, "Expected a Forecast"),
        (HINDCASTS, None, "observed is needed"),
        (HINDCASTS[:1], OBSERVED, "At least 2"),
        (HINDCASTS, OBSERVED.to_numpy(), "observed values have none"),
        (HINDCASTS, OBSERVED.shift(1200, "MS"), "none falls on a date"),
        (HINDCASTS, OBSERVED.resample("D").ffill(), "falls between|spacing"),
        ([Forecast(own.members) for own in HINDCASTS], OBSERVED, "Every hindcast starts at 0"),
        ([{"a": own} for own in HINDCASTS], {"b": OBSERVED}, "no series named 'a'"),
        ([{"a": own} for own in HINDCASTS], {"a": OBSERVED[:3]}, "In the series 'a'"),
        (ARRAY.assign_coords(lead=LEADS), OBSERVED, r"attrs\['units'\]"),
        (ARRAY.rename(init="when"), OBSERVED, "Name its dimensions"),
        (ARRAY.rename(member="run"), OBSERVED, "dimension 'member'"),
    ],
)
def test_bad_hindcasts_are_named(hindcasts, observed, message):
    with pytest.raises(ValueError, match=message):
        EnsembleCalibrator().fit_hindcasts(hindcasts, observed)


@pytest.mark.parametrize(
    ("forecast", "message"),
    [
        (Forecast(np.ones((3, 7)), OBSERVED.index[:7]), "has a lead 7"),
        (Forecast(np.ones((3, 6)), DAYS[:6]), "1 days apart"),
        (Forecast(np.ones((3, 6))), "follows the season"),
        (HINDCASTS[0].aggregate("sum"), "Aggregate all alike"),
        ({"a": HINDCASTS[0]}, "hindcasts were of one unnamed series"),
    ],
)
def test_a_forecast_unlike_the_hindcasts_is_refused(model, forecast, message):
    with pytest.raises(ValueError, match=message):
        model.calibrate(forecast)


def test_each_kind_of_fit_replaces_the_other():
    fitted = EnsembleCalibrator().fit(HINDCASTS[0].members, np.arange(20)).fit_hindcasts(HINDCASTS[:3], OBSERVED)
    with pytest.raises(NotFittedError, match=r"fit\(X, y\)"):
        fitted.predict(HINDCASTS[0].members)
    with pytest.raises(NotFittedError, match="fit_hindcasts"):
        fitted.fit(HINDCASTS[0].members, np.arange(20)).calibrate(HINDCASTS[0])
