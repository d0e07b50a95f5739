import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.neighbors import KNeighborsRegressor

from sklearn_ensemble_fc import AnalogForecaster, SeriesForecaster, datasets, make_windows


def test_the_books_henon_case(published):
    book, series = published["henon_analog"], datasets.make_henon(500)[:452]  # 450 training rows
    assert_allclose(series[-2:], book["history"], atol=1e-6)
    model = SeriesForecaster(AnalogForecaster(1), window=2).fit(series)
    assert model.estimator_.find_analogs([series[-2:]])[1].tolist() == [[book["nearest_row"]]]
    assert_allclose(model.find_analogs().paths[0, :2], book["nearest_window"], atol=1e-6)
    assert_allclose(model.forecast(3).mean(), book["iterated_forecast"], atol=1e-6)


def test_forty_years_of_sunspots_match_a_plain_loop():
    values = list(datasets.load_sunspots())
    X, y = make_windows(values, 11)
    forecast = SeriesForecaster(AnalogForecaster(1), window=11).fit(values).forecast(40, n_members=2)
    for _ in range(40):
        values.append(y[np.argmin(((X - values[-11:]) ** 2).sum(axis=1))])
    assert_array_equal(forecast.members, [values[-40:]] * 2)


def test_simplex_weights_match_pyedm():
    # pyEDM 2.5.7: Simplex(lib=[1, 300], pred=[301, 306], E=3, tau=-2, Tp=1) on these 310 values.
    expected = [-0.5599290192, 0.2863256573, 0.7168633259, 0.3647540777, 1.036977862, -0.600142047]
    series = datasets.make_henon(310, discard=12)
    model = AnalogForecaster(4, dimension=3, delay=2, weights="simplex").fit(*make_windows(series[:300], 5))
    assert_allclose(model.predict(make_windows(series[296:307], 5)[0]), expected, atol=1e-9)


@pytest.mark.parametrize("weights", ["uniform", "distance"])
def test_matches_k_neighbors_regressor(weights):
    X, y = make_windows(datasets.make_lorenz(500), 4, 3)
    peer = KNeighborsRegressor(7, weights=weights).fit(X[:400], y[:400])
    assert_allclose(AnalogForecaster(7, weights=weights).fit(X[:400], y[:400]).predict(X[350:]), peer.predict(X[350:]))


@pytest.mark.parametrize("metric", ["euclidean", "manhattan", "chebyshev"])
@pytest.mark.parametrize(("dimension", "count"), [(1, 1), (3, 12), (20, 5), (2, 300)])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (0.1, 0.7), (0.1, 1e8)])
def test_tree_and_products_agree_on_the_nearest_rows(metric, dimension, count, scale, shift):
    X, queries = np.split(np.random.default_rng(0).integers(4, size=(360, dimension)), [300])
    exact = cdist(queries, X, metric.replace("manhattan", "cityblock"))
    (distances, rows), (other_distances, other_rows) = (
        AnalogForecaster(count, metric=metric, algorithm=algorithm)
        .fit(X * scale + shift, X[:, 0])
        .find_analogs(queries * scale + shift)
        for algorithm in ("tree", "brute")
    )
    assert_array_equal(np.take_along_axis(exact, rows, axis=1), np.sort(exact, axis=1)[:, :count])
    assert (np.diff(np.sort(rows, axis=1)) > 0).all()
    assert_allclose(distances, np.sort(exact, axis=1)[:, :count] * scale, atol=1e-6)
    assert_array_equal(rows, other_rows)
    assert_array_equal(distances, other_distances)


def test_members_are_whole_continuations_in_proportion():
    y = np.array([[1.0, 2], [3, 4], [5, 6]])
    members = AnalogForecaster(2, weights="distance").fit([[1], [3], [99]], y).predict_ensemble([[0]], 400, 0)[0]
    paths, counts = np.unique(members, axis=0, return_counts=True)
    assert_array_equal(paths, y[:2])
    assert_array_equal(counts, [300, 100])


@pytest.mark.parametrize("anchor", ["last", "mean"])
def test_an_anchor_gives_a_trending_series_analogs(anchor):
    series = 0.5 * np.arange(140) + np.tile([0, 3, 1, -2, 4], 28)
    forecast = SeriesForecaster(AnalogForecaster(anchor=anchor), 6).fit(series[:120]).forecast(20)
    assert_allclose(forecast.interval(0.9), [series[120:]] * 2)


def test_separation_matches_a_greedy_loop():
    X, y = make_windows(datasets.make_lorenz(600, step=0.01), 3)
    _, rows = AnalogForecaster(6, min_separation=25).fit(X[:500], y[:500]).find_analogs(X[500:])
    for found, distances in zip(rows, cdist(X[500:], X[:500])):
        chosen = []
        for row in np.argsort(distances):
            if all(abs(row - other) >= 25 for other in chosen):
                chosen.append(row)
        assert found.tolist() == chosen[:6]


@pytest.mark.parametrize("difference", [False, True])
def test_matching_dates_allow_for_gaps(difference):
    series = pd.Series(np.random.default_rng(0).normal(size=100), pd.date_range("2000-01-01", periods=100, freq="MS"))
    series.iloc[-5:] = series.iloc[40:45].to_numpy()
    series.iloc[10] = np.nan
    matches = SeriesForecaster(AnalogForecaster(3), 4, difference=difference).fit(series).find_analogs(horizon=2)
    assert matches.to_frame().iloc[0].tolist() == [series.index[44], 0]
    assert_array_equal(matches.paths[0], series.iloc[41 - difference : 47])


@pytest.mark.parametrize(
    "params",
    [{"n_analogs": 0}, {"n_analogs": 999}, {"weights": "x"}, {"anchor": "x"}, {"metric": "x"}, {"min_separation": 0}],
)
def test_bad_settings(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        AnalogForecaster(**params).fit(*make_windows(np.arange(50), 3))


@pytest.mark.parametrize("min_separation", [1, 5])
@pytest.mark.parametrize(("season_window", "months"), [(0, 0), (0.125, 1), (0.25, 3)])
def test_analogs_are_the_nearest_within_the_season(season_window, months, min_separation):
    X, y, layout = make_windows(np.random.default_rng(0).normal(size=400), 2, period=12, return_layout=True)
    model = AnalogForecaster(4, season_window=season_window, min_separation=min_separation, layout=layout)
    rows = model.fit(X[:-14], y[:-14]).find_analogs(X[-14:])[1]
    for query, found in zip(range(len(X) - 14, len(X)), rows):
        expected = []
        for row in np.argsort(np.linalg.norm(X[:-14, :2] - X[query, :2], axis=1)):
            if abs((row - query + 6) % 12 - 6) <= months and all(
                abs(row - kept) >= min_separation for kept in expected
            ):
                expected.append(row)
        assert found.tolist() == expected[:4]


def test_a_season_with_too_few_rows_widens():
    X, y, layout = make_windows(np.random.default_rng(0).normal(size=38), 2, period=12, return_layout=True)
    rows = AnalogForecaster(9, season_window=0, layout=layout).fit(X, y).find_analogs(X[:1])[1]
    assert set(rows[0] % 12) == {11, 0, 1}


@pytest.mark.parametrize("anchor", ["last", "mean"])
def test_each_variable_has_its_own_anchor(anchor):
    steps = np.arange(80)
    frame = {"a": steps + np.tile([0, 3, 1, -2], 20), "b": np.tile([50, 0, 0, 20], 20) - 100 * steps, "c": steps % 2}
    X, y, layout = make_windows(frame, 3, 2, target=["a", "b"], known=["c"], return_layout=True)
    model = AnalogForecaster(2, anchor=anchor, layout=layout).fit(X[:40], y[:40])
    assert_allclose(model.predict(X[40:]), y[40:], atol=1e-9)


def test_a_rescaled_phase_is_refused():
    X, y, layout = make_windows(np.arange(40.0), 2, period=12, return_layout=True)
    with pytest.raises(ValueError, match="scaler"):
        AnalogForecaster(layout=layout).fit(X + 1, y)
