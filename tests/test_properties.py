"""Any finite input gives finite output or a clear ValueError, and is left unchanged."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from sklearn.base import clone
from sklearn.linear_model import Ridge

import sklearn_ensemble_fc as fc

pytestmark = [
    pytest.mark.filterwarnings("ignore::sklearn_ensemble_fc.exceptions.RunawayWarning"),
    pytest.mark.filterwarnings("ignore::sklearn_ensemble_fc.exceptions.MissingCodeWarning"),
    pytest.mark.filterwarnings("ignore:.*(degree=2 is not used|were left out, since they do not fit)"),
]

NUMBERS = st.sampled_from(
    [
        st.floats(allow_nan=False, allow_infinity=False),
        st.floats(-1e90, 1e90),
        st.floats(-1e-95, 1e-95),
        st.floats(-10, 10),
        st.floats(1e9, 1e9 + 1e-3),
        st.sampled_from([0.0, 1.0, 2.0]),
    ]
)
LENGTHS = st.sampled_from([12, 50, 10, 31, 17, 24, 11, 40, 14, 9, 6, 4, 3, 2, 1])
SERIES = NUMBERS.flatmap(lambda numbers: arrays(float, LENGTHS, elements=numbers))
TABLES = NUMBERS.flatmap(lambda numbers: arrays(float, st.tuples(LENGTHS, st.integers(2, 7)), elements=numbers))
REGRESSORS = [
    fc.LocalPolyRegressor(degree=2),
    fc.LocalPolyRegressor(degree=0, kernel="uniform", noise="global"),
    fc.LocalPolyEnsemble([1, 2], 1, 0.5),
    fc.KernelPredictor(),
    fc.AnalogForecaster(weights="simplex", anchor="mean"),
    fc.AnalogForecaster(weights="distance", algorithm="brute", min_separation=2),
    fc.GaussianConditionalPredictor(),
    fc.GaussianConditionalPredictor(covariance="toeplitz", shrinkage="auto"),
]
ACCEPTED = []


@pytest.fixture(autouse=True)
def bound_the_share_refused():
    """Refusing everything would pass each example, so a fair share must be accepted."""
    ACCEPTED.clear()
    yield
    assert np.mean(ACCEPTED) >= 1 / 3


def assert_finite_or_refused(run, data):
    before = data.copy()
    try:
        outputs = run()
    except ValueError as error:
        # A clear error is one that this package or scikit-learn's validation wrote, not one from deep in a solver.
        frame = error.__traceback__
        while frame.tb_next:
            frame = frame.tb_next
        module = frame.tb_frame.f_globals["__name__"]
        assert module.startswith(("sklearn_ensemble_fc", "sklearn.utils.validation")), error
        assert ".kernels" not in module, error
        ACCEPTED.append(False)
    else:
        assert all(np.isfinite(output).all() for output in outputs)
        ACCEPTED.append(True)
    assert np.array_equal(data, before)


@pytest.mark.parametrize("model", REGRESSORS, ids=repr)
@given(table=TABLES)
def test_regressors(model, table):
    def run():
        fitted, queries = clone(model).fit(table[:, :-1], table[:, -1]), table[:, 1:]
        return fitted.predict(queries), fitted.predict_ensemble(queries, 5, 0)

    assert_finite_or_refused(run, table)


@given(table=TABLES, unique=st.booleans())
def test_resampler(table, unique):
    def run():
        model = fc.DettingerResampler(random_state=0).fit(table)
        return model.transform(table), model.sample(3, unique), model.score(table)

    assert_finite_or_refused(run, table)


@pytest.mark.parametrize("solver", ["svd", "dense", "lanczos"])
@given(
    series=SERIES,
    kind=st.sampled_from(["basic", "toeplitz"]),
    centering=st.sampled_from([None, "single", "double"]),
    groups=st.sampled_from([None, "auto"]),
    n_components=st.sampled_from([None, 1, 2, 0.9]),
    method=st.sampled_from(["recurrent", "vector"]),
    rotation=st.sampled_from([None, "esprit", "derivative"]),
)
def test_ssa(solver, series, kind, centering, groups, n_components, method, rotation):
    options = {"kind": kind, "centering": centering, "groups": groups, "solver": solver, "rotation": rotation}
    model = fc.SSADecomposer(None, n_components, **options)

    def run():
        result = model.fit_decompose(series)
        return result.components, result.residual, result.w_correlation(), model.transform(series[None])

    assert_finite_or_refused(run, series)
    assert_finite_or_refused(lambda: [model.extrapolate(series, 5, method)], series)


@given(series=SERIES)
def test_ssa_tools(series):
    assert_finite_or_refused(lambda: [fc.fill_gaps(np.insert(series, 1, np.nan), max_iter=5)], series)
    assert_finite_or_refused(lambda: [fc.red_noise_test(series, n_surrogates=20, random_state=0).p_values], series)


@pytest.mark.filterwarnings("ignore::scipy.linalg.LinAlgWarning", "ignore:Singular matrix")
@pytest.mark.parametrize("regressor", [*REGRESSORS[::3], REGRESSORS[5], Ridge(solver="svd")], ids=repr)
@given(
    series=SERIES,
    block=st.integers(1, 3),
    period=st.sampled_from([None, 2, 4.5]),
    difference=st.booleans(),
    log=st.sampled_from([False, True, "auto"]),
)
def test_series_forecaster(regressor, series, block, period, difference, log):
    options = {"period": period, "seasonal_spread": bool(period), "difference": difference, "log": log}
    if log is True:
        series = np.where(series == 0, 1, np.abs(series))
    model = fc.SeriesForecaster(regressor, 2, block=block, random_state=0, **options)
    assert_finite_or_refused(lambda: [model.fit(series).forecast(8, n_members=6).members], series)


@pytest.mark.parametrize(
    "regressor", [REGRESSORS[0], REGRESSORS[3], fc.GaussianConditionalPredictor(shrinkage="by_variable")], ids=repr
)
@given(
    table=TABLES,
    block=st.integers(1, 2),
    period=st.sampled_from([None, 2, 4]),
    difference=st.booleans(),
    log=st.sampled_from([False, "auto"]),
)
def test_frames(regressor, table, block, period, difference, log):
    options = {"period": period, "seasonal_dynamics": bool(period), "difference": difference, "log": log}
    model = fc.SeriesForecaster(regressor, 1, block=block, target=0, known=[1], random_state=0, **options)
    assert_finite_or_refused(lambda: [model.fit(table).forecast(3, None, 6, future="climatology").members], table)


@settings(max_examples=settings().max_examples // 2)
@given(series=SERIES.filter(lambda series: len(series) > 10))
def test_auto_forecaster(series):
    assert_finite_or_refused(lambda: [fc.AutoForecaster(2, random_state=0).fit(series).forecast().members], series)
