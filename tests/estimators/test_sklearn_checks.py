import pytest
from sklearn.utils import estimator_checks, get_tags

import sklearn_ensemble_fc as fc

ESTIMATORS = [
    fc.LocalPolyRegressor(),
    fc.LocalPolyEnsemble(),
    fc.LocalPolyRegressor(consecutive=True),
    fc.KernelPredictor(),
    fc.KernelPredictor(consecutive=True),
    fc.AnalogForecaster(),
    fc.AnalogForecaster(3, weights="simplex", algorithm="brute"),
    fc.GaussianConditionalPredictor(),
    fc.GaussianConditionalPredictor(shrinkage="auto"),
    fc.DettingerResampler(),
    fc.SSADecomposer(),
    fc.SSADecomposer(n_components=1, shared_basis=False, output="groups"),
    fc.SSADecomposer(groups="auto", centering="single"),
    fc.SSADecomposer(kind="toeplitz", solver="lanczos"),
    fc.SSADecomposer(rotation="esprit"),
    fc.SSADecomposer(rotation="derivative", groups="auto"),
]
CHECKS = estimator_checks.parametrize_with_checks(ESTIMATORS)


# scikit-learn 1.6 gives its cases as a generator, which pytest has deprecated.
@pytest.mark.parametrize(CHECKS.args[0], list(CHECKS.args[1]), **CHECKS.kwargs)
def test_every_check_passes(estimator, check):
    check(estimator)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_no_tag_excuses_a_check(estimator):
    tags = get_tags(estimator)
    assert not tags.non_deterministic
    assert not tags.no_validation
    assert tags.regressor_tags is None or not tags.regressor_tags.poor_score


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("estimator", [e for e in ESTIMATORS if hasattr(e, "transform")], ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        estimator_checks.check_transformer_get_feature_names_out,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_get_feature_names_out_error,
    ],
)
def test_feature_names_and_set_output(estimator, check):
    check(type(estimator).__name__, estimator)
