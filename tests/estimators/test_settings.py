"""How the estimators take their settings, and what they say to a first guess."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import sklearn_ensemble_fc as fc
from sklearn_ensemble_fc import GaussianConditionalPredictor as Gaussian

SERIES = fc.datasets.load_nino12()
X, Y = fc.make_windows(SERIES, 8)
REGRESSORS = [fc.AnalogForecaster, Gaussian, fc.KernelPredictor, fc.LocalPolyRegressor, fc.LocalPolyEnsemble]

# Each uses the integer type that it is given, with values whose sums or products pass 127.
WITH_INTEGERS = {
    "analogs": lambda i: fc.AnalogForecaster(i(4), dimension=i(3), delay=i(2), min_separation=i(70), n_jobs=i(1)),
    "gaussian": lambda i: Gaussian(i(3), i(2), random_state=i(1)),
    "polynomial": lambda i: fc.LocalPolyRegressor(i(3), i(2), degree=i(2), gcv_rows=i(99), max_neighbors=i(120)),
    "suite": lambda i: fc.LocalPolyEnsemble(np.array([2, 3], i), [i(2)], 0.5, i(1), gcv_rows=i(99), max_models=i(2)),
    "kernel": lambda i: fc.KernelPredictor(i(3), i(2), max_centres=i(100)),
    "moments": lambda i: Gaussian.from_moments(0, np.eye(300) + 1, i(8)),
}


@pytest.mark.parametrize("integer", [np.int8, np.uint8, np.uint64])
class TestNumpyIntegers:
    @pytest.mark.parametrize("make", WITH_INTEGERS.values(), ids=WITH_INTEGERS)
    def test_in_regressors(self, make, integer):
        def members(i):
            model = make(i)
            return (model if hasattr(model, "coef_") else model.fit(X, Y)).predict_ensemble(X[:3], i(120), i(0))

        assert_array_equal(members(integer), members(int))

    def test_in_ssa(self, integer):
        def future(i):
            return fc.SSADecomposer(i(120), i(5), n_jobs=i(1)).fit([SERIES]).extrapolate(SERIES, i(120), "vector")

        assert_array_equal(future(integer), future(int))

    def test_in_a_forecaster(self, integer):
        def members(i):
            model = fc.SeriesForecaster(Gaussian(), i(120), block=i(12), period=i(12), random_state=i(0))
            return model.fit(SERIES).forecast(3, n_members=5).members

        assert_array_equal(members(integer), members(int))

    def test_the_parameters_stay_as_they_were_given(self, integer):
        assert type(Gaussian(delay=integer(2)).fit(X, Y).delay) is integer


@pytest.mark.parametrize("seed", [-1, 0.5, "0", True])
@pytest.mark.parametrize("kind", [*REGRESSORS, fc.SSADecomposer, fc.DettingerResampler])
def test_a_bad_seed_is_refused_by_fit(kind, seed):
    with pytest.raises(ValueError, match="random_state"):
        kind(random_state=seed).fit(X, Y)


def test_checking_a_seed_draws_nothing_from_it():
    seed = np.random.RandomState(0)
    Gaussian(random_state=seed).fit(X, Y)
    assert seed.rand() == np.random.RandomState(0).rand()


@pytest.mark.parametrize("kind", REGRESSORS)
@pytest.mark.parametrize(
    "guess",
    [
        lambda model: model.fit(SERIES),
        lambda model: model.fit(list(SERIES)),
        lambda model: model.fit(SERIES[:, None]),
        lambda model: model.fit(X[:20], Y[:20]).predict(12),
        lambda model: model.fit(X[:20], Y[:20]).predict_ensemble(SERIES),
    ],
)
def test_a_first_guess_at_a_regressor_is_shown_the_right_call(kind, guess):
    with pytest.raises(ValueError, match=rf"SeriesForecaster\({kind.__name__}\(\), window=12\).fit\(series\)"):
        guess(kind())


@pytest.mark.parametrize(
    "guess",
    [
        lambda model: model.fit(SERIES),
        lambda model: model.fit_transform(SERIES[:, None]),
        lambda model: model.set_params(window_length=24).fit(SERIES[:, None]),
        lambda model: model.fit(X).transform(SERIES),
    ],
)
def test_a_first_guess_at_ssa_is_shown_the_right_call(guess):
    with pytest.raises(ValueError, match=r"decompose\(series\)"):
        guess(fc.SSADecomposer())


UNUSED = {
    "dimension=6, delay=2": fc.LocalPolyEnsemble([2, 6], [1, 2], 1.0),
    "dimension=9": fc.LocalPolyEnsemble([2, 9], span=1.0),
    "degree=7": fc.LocalPolyEnsemble(3, 1, 1.0, [1, 7]),
    r"variables=\(0, 1\)": fc.LocalPolyEnsemble(4, 1, 1, 3, variables=[[0], [0, 1]], layout=fc.RowLayout(4, n_past=1)),
    r"span=\[0.5\]": fc.LocalPolyEnsemble(2, 1, [0.5], kernel="exponential"),
    "span=0.5": fc.LocalPolyRegressor(span=0.5, kernel="exponential"),
    "theta=3": fc.LocalPolyRegressor(theta=3),
    "degree=3": fc.LocalPolyRegressor(degree=3),
    "season_window=0.1": fc.AnalogForecaster(season_window=0.1),
}


@pytest.mark.parametrize(("named", "model"), UNUSED.items(), ids=UNUSED)
def test_a_named_setting_is_not_dropped_in_silence(named, model):
    with pytest.warns(fc.exceptions.SkippedWarning, match=named):
        model.fit(X[:100], Y[:100])


def test_automatic_settings_are_dropped_in_silence():
    tried = fc.LocalPolyEnsemble(delay=[1, 7], span=1.0, degree=1).fit(X[:100], Y[:100]).cv_results_["params"]
    assert [setting["dimension"] for setting in tried if setting["delay"] == 7] == [2]
