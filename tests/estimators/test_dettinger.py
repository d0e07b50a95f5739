import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from sklearn_ensemble_fc import DettingerResampler, Forecast, datasets, metrics

RAIN = datasets.load_singapore("rain_probability").members


def test_the_three_member_example(published):
    example = published["resampling_example"]
    model = DettingerResampler(random_state=0).fit(example["members"])
    assert_allclose([model.mean_, model.scale_], [example["mean"], example["std"]], atol=1e-4)
    assert_allclose(model.explained_variance_, example["eigenvalues"], atol=1e-4)
    assert_allclose(np.abs(model.transform(example["members"])), np.abs(example["coefficients_up_to_sign"]), atol=1e-4)
    outcomes = np.unique(model.sample(2000).round(8), axis=0)
    assert len(outcomes) == example["distinct_outcomes"]
    assert cdist(example["published_draws"], outcomes, "chebyshev").min(axis=1).max() < 1e-3
    assert_allclose(np.unique(model.sample(9, unique=True).round(8), axis=0), outcomes)
    with pytest.raises(ValueError, match="only 9 exist"):
        model.sample(10, unique=True)


def test_the_singapore_tables(published):
    for table in published["singapore"].values():
        forecast = Forecast(DettingerResampler(random_state=0).fit(table["members"]).sample(20_000))
        # The published values are means of 50 draws, rounded to a tenth.
        assert (np.abs(forecast.mean() - table["published_mean"]) < 3 * forecast.std() / np.sqrt(50) + 0.05).all()


@pytest.mark.parametrize("weights", [None, [3, 1, 1, 0, 1, 2, 1, 5], np.arange(1, 9) / 36])
def test_draws_keep_the_mean_and_covariance(weights):
    draws = DettingerResampler(random_state=0).fit(RAIN, sample_weight=weights).sample(300_000)
    assert_allclose(draws.mean(axis=0), np.average(RAIN, axis=0, weights=weights), rtol=0.005)
    assert_allclose(np.cov(draws.T), np.cov(RAIN.T, aweights=weights, ddof=0), rtol=0.02)


def test_components_are_those_of_the_correlation_matrix():
    model = DettingerResampler().fit(RAIN)
    assert_allclose(model.explained_variance_, np.linalg.eigvalsh(np.corrcoef(RAIN.T))[::-1])
    assert_allclose(model.inverse_transform(model.transform(RAIN)), RAIN)
    shares = np.cumsum(model.explained_variance_ratio_)
    assert DettingerResampler(float(shares[1] + 1e-6)).fit(RAIN).n_components_ == 3
    assert np.linalg.matrix_rank(DettingerResampler(2).fit(RAIN).sample(50) - model.mean_) == 2


def test_many_leads():
    members = np.random.default_rng(0).normal(size=(30, 100_000))
    model = DettingerResampler().fit(members)
    assert model.components_.shape == (29, 100_000)
    assert_allclose(model.sample(20, random_state=0).var(), 1, atol=0.1)


def test_agreeing_leads_and_duplicate_members():
    members = np.array([[0.1, 1, 5], [0.1, 1, 5], [0.1, 3, 2]])
    model = DettingerResampler(random_state=0).fit(members)
    assert_array_equal(model.sample(50)[:, 0], 0.1)
    assert_allclose(np.unique(model.sample(2, unique=True), axis=0), members[1:])
    assert_array_equal(DettingerResampler().fit(members[:2]).sample(4), members[[0] * 4])


def test_bounds_and_unique_draws():
    assert DettingerResampler(random_state=0).fit(RAIN).sample(3000).max() > 100
    draws = DettingerResampler(bounds=(0, 100), random_state=0).fit(RAIN).sample(3000, unique=True)
    assert (draws.min(), draws.max()) == (0, 100)
    assert len(np.unique(draws.round(6), axis=0)) == 3000


@pytest.mark.parametrize(("scale", "shift"), [(1e10, 0), (1e-10, 0), (1, 1e8)])
def test_shift_and_scale_carry_through(scale, shift):
    clean, moved = (DettingerResampler(random_state=0).fit(X).sample(50) for X in (RAIN[:5], RAIN[:5] * scale + shift))
    assert_allclose((moved - shift) / scale, clean, atol=1e-5)


def test_a_search_finds_that_three_components_matter():
    rng = np.random.default_rng(0)
    members = rng.normal(size=(60, 3)) @ rng.normal(size=(3, 20)) + 0.01 * rng.normal(size=(60, 20))
    pipeline = make_pipeline(StandardScaler(), DettingerResampler(random_state=0))
    search = GridSearchCV(pipeline, {"dettingerresampler__n_components": [1, 2, 3]}).fit(members)
    assert search.best_params_ == {"dettingerresampler__n_components": 3}
    model = DettingerResampler(random_state=0).fit(members[:50])
    draws = np.broadcast_to(model.sample(500), (10, 500, 20))
    assert_allclose(model.score(members[50:]), -metrics.energy_score(members[50:], draws, fair=True))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: DettingerResampler(bounds=(10, 100)).fit(RAIN), "Member 5 has 6 at lead 5"),
        (lambda: DettingerResampler(bounds=(5, 1)).fit(RAIN), "low < high"),
        (lambda: DettingerResampler(99).fit(RAIN), "more than"),
        (lambda: DettingerResampler(1.5).fit(RAIN), "share"),
        (lambda: DettingerResampler().fit(RAIN[:1]), "1 sample"),
        (lambda: DettingerResampler().fit(RAIN, sample_weight=-np.ones(8)), "negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
