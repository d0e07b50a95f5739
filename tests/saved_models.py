"""One small fitted model of every kind, and what each puts out.

To record a new format: python tests/saved_models.py tests/data/format_N.joblib. Never rewrite an existing file.
"""

import sys

import joblib
import numpy as np
from sklearn.pipeline import make_pipeline

import sklearn_ensemble_fc as fc

SERIES = fc.datasets.load_nino12(as_series=True)[:84]
X, Y = fc.make_windows(SERIES, 6, 2)


def build():
    analogs = fc.AnalogForecaster(4, anchor="last", weights="simplex")
    pipeline = make_pipeline(fc.SSADecomposer(3, 2), fc.GaussianConditionalPredictor())
    options = {"period": 12, "log": "auto", "seasonal_spread": True, "bounds": (0, None)}
    return {
        "local_poly": fc.LocalPolyRegressor(2, degree=2).fit(X, Y),
        "suite": fc.LocalPolyEnsemble([2, 3], 1, 0.8, 1, tolerance=1).fit(X, Y),
        "analog": fc.AnalogForecaster(4).fit(X, Y),
        "gaussian": fc.GaussianConditionalPredictor(covariance="toeplitz").fit(X, Y),
        "given_moments": fc.GaussianConditionalPredictor.from_correlation(23, 2, [1, 0.5], 6, 2),
        "resampler": fc.DettingerResampler(bounds=(0, 30)).fit(X[:8]),
        "ssa": fc.SSADecomposer(3, groups="auto", centering="single").fit(X),
        "pipeline": pipeline.fit(X, Y),
        "forecaster": fc.SeriesForecaster(analogs, 3, **options).fit(SERIES.tz_localize("America/Lima")),
        "differenced": fc.SeriesForecaster(pipeline, 6, block=2, difference=True, log=True).fit(SERIES.to_period()),
        "auto": fc.AutoForecaster(3, random_state=0).fit(SERIES),
    }


def outputs(model):
    """Return what involves no random numbers, then what does."""
    if hasattr(model, "forecast"):
        forecast = model.forecast(3, n_members=40, random_state=0)
        return np.array([date.year + date.month / 12 for date in forecast.index]), forecast.members
    fixed = model.predict(X[:3]) if hasattr(model, "predict") else model.transform(X[:3])
    if hasattr(model, "predict_ensemble"):
        return fixed, model.predict_ensemble(X[:3], 8, random_state=0)
    return fixed, model.sample(8, random_state=0) if hasattr(model, "sample") else np.zeros(0)


if __name__ == "__main__":
    models = build()
    with open(sys.argv[1], "xb") as file:
        joblib.dump({name: (model, outputs(model)) for name, model in models.items()}, file, compress=3)
