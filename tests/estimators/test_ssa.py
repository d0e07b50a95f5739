import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import hankel
from scipy.signal import lfilter
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import SSADecomposer

SOLVERS = ["auto", "svd", "dense", "lanczos"]
SUNSPOTS = fc.datasets.load_sunspots()
T = np.arange(400)


def sine(period, t=T):
    return np.sin(2 * np.pi * t / period)


def slow_ssa(rows, window, count, centering):
    """Multichannel SSA with every matrix written out. Returns (rows, components, N)."""
    matrices, parts = [hankel(row[:window], row[window - 1 :]) for row in rows], [[] for _ in rows]
    for axis in {None: [], "single": [1], "double": [1, 0]}[centering]:
        for own, matrix in zip(parts, matrices):
            own.append(matrix.mean(axis=axis, keepdims=True) + 0 * matrix)
            matrix -= own[-1]
    for u in np.linalg.svd(np.hstack(matrices))[0].T[: count - len(parts[0])]:
        for own, matrix in zip(parts, matrices):
            own.append(np.outer(u, u @ matrix))
    diagonals = range(1 - window, rows.shape[1] - window + 1)
    return np.array([[[part[::-1].diagonal(k).mean() for k in diagonals] for part in own] for own in parts])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("n_components", [44, 10])
@pytest.mark.parametrize("case", range(4))
def test_matches_rssa(r_values, solver, n_components, case):
    case = r_values["ssa"][case]
    options = {name: case[name] for name in ("kind", "centering", "groups")}
    result = SSADecomposer(44, n_components, solver=solver, **options).fit_decompose(SUNSPOTS)
    assert_allclose(result.components, case["components"], atol=1e-6 * SUNSPOTS.max())
    assert_allclose(result.components.sum(axis=0) + result.residual, SUNSPOTS, atol=1e-10)


@pytest.mark.parametrize("solver", SOLVERS)
def test_spectrum_and_forecasts_match_rssa(r_values, solver):
    case, model = r_values["ssa"][0], SSADecomposer(44, 10, solver=solver)
    assert_allclose(model.fit_decompose(SUNSPOTS).w_correlation()[:6, :6], case["w_correlation"], atol=1e-6)
    assert_allclose(model.singular_values_, case["singular_values"], rtol=1e-6)
    model.set_params(groups=case["groups"]).fit_decompose(SUNSPOTS)
    for method in ("recurrent", "vector"):
        assert_allclose(model.extrapolate(SUNSPOTS, 24, method), case[f"{method}_forecast"], atol=1e-6 * SUNSPOTS.max())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("centering", [None, "single", "double"])
@pytest.mark.parametrize("window", [8, 31])
def test_several_rows_match_the_written_out_version(solver, centering, window):
    X = np.random.default_rng(0).normal(size=(3, 40)).cumsum(axis=1) + 5
    model = SSADecomposer(window, 5, centering=centering, output="groups", solver=solver)
    assert_allclose(model.fit_transform(X).reshape(3, 5, 40), slow_ssa(X, window, 5, centering), atol=1e-7)
    alone = np.vstack([slow_ssa(row[None], window, 5, centering) for row in X])
    assert_allclose(model.set_params(shared_basis=False).fit_transform(X).reshape(3, 5, 40), alone, atol=1e-7)
    assert_allclose(model.decompose(X[1]).components, alone[1], atol=1e-7)
    assert_allclose(model.set_params(output="signal").transform(X), alone.sum(axis=1), atol=1e-7)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("kind", ["basic", "toeplitz"])
@pytest.mark.parametrize("centering", [None, "single", "double"])
@pytest.mark.parametrize("window", [10, 25])
def test_all_components_leave_no_residual(solver, kind, centering, window):
    model = SSADecomposer(window, kind=kind, centering=centering, solver=solver)
    assert_allclose(model.fit_decompose(SUNSPOTS[:32]).residual, 0, atol=1e-7)
    assert_allclose(model.energy_ratio_.sum(), 1)


@pytest.mark.parametrize(
    "series",
    [3 * sine(12, np.arange(479)) + sine(8, np.arange(479)), np.arange(479) % 120 - 59.5],
    ids=["two sines", "sawtooth"],
)
def test_lanczos_finds_both_of_an_exactly_equal_pair(series):
    values = [SSADecomposer(240, 4, solver=s).fit(series[None]).singular_values_ for s in ("lanczos", "svd")]
    assert_allclose(*values, rtol=1e-8)


def test_lanczos_converges_on_noise_through_restarts():
    noise = np.random.default_rng(0).normal(size=1500)
    results = [SSADecomposer(700, 6, solver=solver).fit_decompose(noise) for solver in ("lanczos", "dense")]
    assert_allclose(*(result.components for result in results), atol=1e-6)


def test_a_long_series_needs_no_matrix():
    t = np.arange(150_001)
    signal = 1e-4 * t + 2 * sine(365.25, t) + sine(12, t)
    tracemalloc.start()
    results = [SSADecomposer(75_000, 6, n_jobs=jobs).fit_decompose(signal) for jobs in (1, 2)]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(results[0].residual, 0, atol=1e-7)
    assert_array_equal(results[0].components, results[1].components)
    assert peak < 100 * signal.nbytes


@pytest.mark.parametrize("everything", [500_000, 1.0])
def test_a_request_beyond_memory_is_refused(everything):
    with pytest.raises(ValueError, match=r"GB.*small n_components"):
        SSADecomposer(500_000, everything).fit_decompose(np.arange(10**6))


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_share_of_the_energy(solver):
    shares = np.cumsum(np.linalg.svd(hankel(SUNSPOTS[:120], SUNSPOTS[119:]), compute_uv=False) ** 2)
    for share in (0.5, 0.95, 0.9995):
        model = SSADecomposer(120, share, solver=solver).fit(SUNSPOTS[None])
        assert model.n_components_ == 1 + np.argmax(shares >= share * shares[-1])
    assert SSADecomposer(120, solver=solver).fit(SUNSPOTS[None]).n_components_ == 50


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    ("method", "base"), [("recurrent", "reconstructed"), ("recurrent", "original"), ("vector", "original")]
)
@pytest.mark.parametrize(("n_components", "centering"), [(5, None), (None, None), (None, "double")])
def test_finite_rank_series_continue_exactly(solver, method, base, n_components, centering):
    series = 2 + 0.05 * T + sine(17) + 1.01**T
    model = SSADecomposer(40, n_components, centering=centering, solver=solver).fit(series[None, :300])
    assert_allclose(model.extrapolate(series[:300], 100, method, base), series[300:], rtol=1e-6)


def test_a_window_without_a_recurrence_is_explained():
    cycle = np.tile([1.0, 4, 2, 8, 5], 12)
    with pytest.raises(ValueError, match=r"no linear recurrence.*window_length longer"):
        SSADecomposer(5).fit(cycle[None]).extrapolate(cycle, 5)
    assert_allclose(SSADecomposer(6).fit(cycle[None]).extrapolate(cycle, 10), cycle[:10])


@pytest.mark.parametrize("window", [24, 60, 200])
@pytest.mark.parametrize("centering", [None, "double"])
def test_automatic_groups(window, centering):
    trend, noise = 3 + 0.02 * T, 0.4 * np.random.default_rng(window).normal(size=400)
    model = SSADecomposer(window, groups="auto", centering=centering)
    result = model.fit_decompose(trend + 2 * sine(12) + sine(5) + noise)
    assert result.names == ["trend", "oscillation_1", "oscillation_2"]
    assert_allclose(list(result.periods.values()), [12, 5], rtol=0.01)
    for found, true in zip([*result.components, result.residual], [trend, 2 * sine(12), sine(5), noise]):
        assert np.sqrt(np.mean((found - true) ** 2)) < 0.2


@pytest.mark.parametrize("persistence", [0, 0.6])
def test_noise_seldom_gets_an_oscillation(persistence):
    noises = lfilter([1], [1, -persistence], np.random.default_rng(0).normal(size=(30, 300)))
    assert sum(bool(SSADecomposer(40, 12, groups="auto").fit_decompose(noise).periods) for noise in noises) <= 3


def test_two_stages_on_carbon_dioxide():
    co2 = fc.datasets.load_co2(as_series=True)["1965":]
    first = SSADecomposer(12, groups={"trend": [0]}).fit_decompose(co2)
    second = SSADecomposer(180, groups="auto").fit_decompose(first.to_frame()["residual"])
    assert_allclose(list(second.periods.values())[:2], [12, 6], rtol=0.01)
    assert second.index.equals(co2.index)


def test_automatic_groups_with_a_basis_for_each_row():
    X = np.array([5 + sine(12), -3 + sine(7)])
    model = SSADecomposer(84, groups="auto", shared_basis=False, output="groups").set_output(transform="pandas")
    table = model.fit_transform(X)
    assert_allclose(table.filter(like="oscillations_"), [sine(12), sine(7)], atol=0.02)


@pytest.mark.parametrize(
    "regressor",
    [fc.AnalogForecaster(), fc.GaussianConditionalPredictor(), fc.LocalPolyRegressor(3), fc.LocalPolyEnsemble(2, 1)],
    ids=repr,
)
def test_a_pipeline_is_causal(regressor):
    changed = np.concatenate([SUNSPOTS[:250], SUNSPOTS[:249:-1] + 40])
    pipeline = make_pipeline(SSADecomposer(8, 3), regressor)
    model = fc.SeriesForecaster(pipeline, 16, random_state=0)
    one, other = (fc.backtest(model, s, 4, origins=[200, 250, 270], n_members=20).members for s in (SUNSPOTS, changed))
    assert_array_equal(one[:2], other[:2])
    assert not np.allclose(one[2], other[2])
    pipeline.fit(*fc.make_windows(SUNSPOTS[:200], 16))
    assert_allclose(*(pipeline.predict(fc.make_windows(s, 16)[0])[:235] for s in (SUNSPOTS, changed)), atol=1e-8)


def test_a_search_tunes_window_and_components():
    X, y = fc.make_windows(sine(12) + sine(5) + 0.3 * np.random.default_rng(0).normal(size=400), 24)
    grid = {"ssadecomposer__window_length": [6, 12], "ssadecomposer__n_components": [1, 4]}
    pipeline = make_pipeline(SSADecomposer(), fc.GaussianConditionalPredictor(2))
    search = GridSearchCV(pipeline, grid, cv=TimeSeriesSplit(3), scoring=fc.crps_scorer).fit(X, y)
    assert search.best_params_ == {"ssadecomposer__window_length": 12, "ssadecomposer__n_components": 4}


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"window_length": 400}, "got 309"),
        ({"window_length": 1}, "at least 2"),
        ({"window_length": 10, "n_components": 11}, "more than"),
        ({"n_components": 3, "groups": [[5]]}, "only 3"),
        ({"groups": [[0, 1], [1]]}, "twice"),
        ({"groups": [0, 1]}, "lists"),
        ({"groups": "best"}, "'auto'"),
        ({"kind": "hankel"}, "toeplitz"),
    ],
)
def test_bad_settings(params, message):
    with pytest.raises(ValueError, match=message):
        SSADecomposer(**params).fit_decompose(SUNSPOTS)


@pytest.mark.parametrize(
    "call", [SSADecomposer().fit_decompose, lambda s: SSADecomposer().fit(s[None]), fc.red_noise_test]
)
def test_a_gap_points_to_fill_gaps(call):
    with pytest.raises(ValueError, match=r"3.*fill_gaps"):
        call(fc.datasets.load_co2())
