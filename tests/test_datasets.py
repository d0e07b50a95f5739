import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from sklearn_ensemble_fc import datasets


@pytest.mark.parametrize(
    ("load", "length", "start", "first", "gaps"),
    [
        (datasets.load_sunspots, 309, "1700", 5, 0),
        (lambda **options: datasets.load_sunspots("monthly", **options), 3120, "1749-01-01", 58, 0),
        (datasets.load_nino12, 732, "1950-01-01", 23.11, 0),
        (datasets.load_co2, 526, "1958-03-01", 316.1, 5),
        (lambda **options: datasets.load_co2("weekly", **options), 2284, "1958-03-29", 316.1, 59),
    ],
)
def test_records(load, length, start, first, gaps):
    values, series = load(), load(as_series=True)
    assert (len(values), values[0], np.isnan(values).sum()) == (length, first, gaps)
    assert str(series.index[0]).startswith(start)
    assert_array_equal(series, values)


def test_the_two_sunspot_records_agree(r_values):
    assert_array_equal(datasets.load_sunspots(), r_values["series"])
    assert_allclose(datasets.load_sunspots("monthly").reshape(-1, 12).mean(axis=1), r_values["series"][49:], atol=1)


def test_singapore(published):
    for name, table in published["singapore"].items():
        loaded = datasets.load_singapore(name)
        assert_array_equal(loaded.members, table["members"])
        assert str(loaded.dates[0]) == table["start"]


def test_lorenz_matches_scipy():
    def velocity(_, s):
        return 10 * (s[1] - s[0]), s[0] * (28 - s[2]) - s[1], s[0] * s[1] - 8 / 3 * s[2]

    expected = solve_ivp(velocity, (0, 3), [1, 1, 1], t_eval=np.arange(60) * 0.05, rtol=1e-10, atol=1e-10).y[0]
    assert_allclose(datasets.make_lorenz(60, discard=0), expected, atol=2e-3)


def test_mackey_glass_obeys_its_equation():
    x = datasets.make_mackey_glass(500)
    assert_allclose(np.gradient(x)[17:-1], (0.2 * x[:-17] / (1 + x[:-17] ** 10) - 0.1 * x[17:])[:-1], atol=3e-3)
    assert x.std() > 0.2


def test_noise_is_a_share_of_the_deviation():
    clean = datasets.make_henon(5000)
    assert_allclose((datasets.make_henon(5000, noise=0.1, random_state=0) - clean).std(), 0.1 * clean.std(), rtol=0.05)


def test_fulda():
    frame, arrays = datasets.load_fulda(), datasets.load_fulda(as_frame=False)
    assert_array_equal(frame.index, np.arange("1979-01-01", "1989-01-01", dtype="M8[D]"))
    assert frame.iloc[0].to_dict() == {"flow": 143, "rain": 1, "temperature": -16.5}
    assert frame.iloc[-1].to_dict() == {"flow": 30.5, "rain": 0.3, "temperature": 3.95}
    assert frame.notna().all(axis=None)
    assert_array_equal(frame, np.c_[arrays.flow, arrays.rain, arrays.temperature])


def test_the_recharge_oscillator_behaves_like_el_nino():
    data = datasets.make_recharge_oscillator(12_000, as_frame=False, random_state=0)
    assert (
        np.corrcoef(data.heat[:-8], data.sst[8:])[0, 1] > 0.4 > -0.4 > np.corrcoef(data.sst[:-8], data.heat[8:])[0, 1]
    )
    assert data.sst.reshape(-1, 12).std(axis=0).argmax() in (10, 11, 0)
    power = np.convolve(np.abs(np.fft.rfft(data.sst)) ** 2, np.ones(41), "same")
    assert 40 < 12_000 / power.argmax() < 60
    assert_array_equal(datasets.make_recharge_oscillator(50, random_state=0)["sst"], data.sst[:50])
