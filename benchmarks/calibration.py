"""Score EnsembleCalibrator on generated hindcasts, as their number grows: python benchmarks/calibration.py

The members have a bias that grows with the lead, and half the spread of the errors. The ideal forecast knows both.
"""

import numpy as np
from scipy.linalg import toeplitz

from sklearn_ensemble_fc import EnsembleCalibrator, Forecast, metrics

LEADS = np.arange(12)
BIASES, DEVIATIONS = 3 - 2 * np.exp(-LEADS / 3), 0.5 + LEADS / 5
N_MEMBERS, N_SCORED, N_RECORDS = 15, 30, 20


def paths(rng, *shape):
    return rng.normal(size=(*shape, len(LEADS))) @ np.linalg.cholesky(toeplitz(0.7**LEADS)).T


def scores(n_hindcasts, rng):
    size = n_hindcasts + N_SCORED
    signal = 3 * paths(rng, size)
    outcomes = signal + DEVIATIONS * paths(rng, size)
    raw = signal[:, None] + BIASES + DEVIATIONS / 2 * paths(rng, size, N_MEMBERS)
    forecasts = [Forecast(members, start * len(LEADS) + LEADS) for start, members in enumerate(raw)]
    model = EnsembleCalibrator(random_state=0).fit_hindcasts(forecasts[:n_hindcasts], outcomes.ravel())
    calibrated = np.array([own.members for own in model.calibrate(forecasts[n_hindcasts:], 200)])
    debiased = raw + (outcomes - raw.mean(axis=1))[:n_hindcasts].mean(axis=0)
    ideal = signal[:, None] + DEVIATIONS * paths(rng, size, 200)
    later = outcomes[n_hindcasts:]
    crps = [metrics.crps(later, members[-N_SCORED:]) for members in (raw, debiased, calibrated, ideal)]
    return *crps, metrics.coverage(later, calibrated, 0.9), metrics.coverage(later.sum(1), calibrated.sum(2), 0.9)


if __name__ == "__main__":
    print("hindcasts | CRPS: raw | each lead's bias removed | calibrated | ideal | coverage: leads | totals")
    for n_hindcasts in (2, 3, 5, 10, 30, 100):
        means = np.mean([scores(n_hindcasts, np.random.default_rng(seed)) for seed in range(N_RECORDS)], axis=0)
        print(n_hindcasts, *(f"{crps:.2f}" for crps in means[:4]), *(f"{own:.0%}" for own in means[4:]), sep=" | ")
