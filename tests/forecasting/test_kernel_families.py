import numpy as np
from scipy.signal import lfilter

from sklearn_ensemble_fc import datasets
from sklearn_ensemble_fc.forecasting.kernel_families import _anomalies, kernel_families, swing_families
from sklearn_ensemble_fc.series.reading import read_series


def families(values, periods=()):
    return kernel_families(read_series(values), int(0.6 * len(values)), periods, 0)


def test_a_season_without_dates_gets_no_kernel():
    rng = np.random.default_rng(0)
    values = np.resize(rng.normal(size=12), 200) + 0.1 * rng.normal(size=200)
    assert families(values)
    assert not families(values, [12])


def test_only_a_finely_sampled_record_is_validated_on_fewer_origins():
    flow = datasets.make_lorenz(1000, step=0.015)
    assert {family.costly for family in families(flow)} == {True}
    assert {family.costly for family in families(flow[::5])} == {False}


def test_a_noisy_flow_gets_analogs_that_beat_its_mean():
    flow = datasets.make_mackey_glass(900)
    noisy = flow + 0.2 * flow.std() * np.random.default_rng(0).normal(size=900)
    models = [own.candidate.model for own in families(noisy[:800]) if own.candidate.name.startswith("analog")]
    assert len({model.window for model in models}) == 3
    paths = np.vstack([model.fit(noisy[:800]).forecast(100, n_members=20, random_state=0).members for model in models])
    assert np.abs(np.median(paths, axis=0) - flow[800:]).mean() < 0.5 * np.abs(flow[800:] - flow.mean()).mean()


def test_a_season_fitted_to_a_few_cycles_gets_no_credit_for_their_noise():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=300)
    values = np.resize(10 * rng.normal(size=100), 300) + noise
    assert noise.std() < _anomalies(read_series(values), [100]).std() < 1.5 * noise.std()


def test_slow_swings_get_analogs_of_long_states_but_quick_ones_and_red_noise_do_not():
    shocks = np.random.default_rng(0).normal(size=2000)

    def analogs(*coefficients):
        values = lfilter([1], [1, *coefficients], shocks)
        return [family.candidate.model.window for family in swing_families(read_series(values), 1200, [])]

    assert 60 <= max(analogs(-2 * 0.99 * np.cos(2 * np.pi / 80), 0.99**2)) <= 120
    assert not analogs(-2 * 0.99 * np.cos(2 * np.pi / 10), 0.99**2)
    assert not analogs(-0.93)
