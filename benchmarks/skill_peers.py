"""The peers of the skill benchmark. Each is fitted before the first origin and gives (origins, levels, horizon)."""

import itertools

import numpy as np
import pandas as pd
from scipy.stats import norm

LEVELS = np.arange(1, 20) / 20


def statsforecast_quantiles(model_name, values, period, horizon, origins):
    from statsforecast import models

    model = getattr(models, model_name)(season_length=period or 1).fit(values[: origins[0]])
    widths = list(range(10, 100, 10))
    keys = [f"lo-{width}" for width in widths[::-1]] + ["mean"] + [f"hi-{width}" for width in widths]
    results = (model.forward(values[:origin], horizon, level=widths) for origin in origins)
    return np.array([[np.asarray(result[key]) for key in keys] for result in results])


def _simplex(values, library_end, origins, lead, setting):
    """pyEDM's mean and deviation for the value `lead` steps after each origin's last known value."""
    import pyEDM

    dimension, delay, neighbors = setting
    frame = pd.DataFrame({"time": np.arange(len(values)), "x": values})
    result = pyEDM.Simplex(
        dataFrame=frame,
        columns="x",
        target="x",
        lib=[1, int(library_end)],
        pred=[int(origins[0]), int(origins[-1]) + 1],
        E=dimension,
        tau=-delay,
        knn=neighbors,
        Tp=lead,
        kdWorkers=1,
    )
    rows = result.iloc[origins - origins[0] + lead]
    return rows["Predictions"].to_numpy(), np.sqrt(rows["Pred_Variance"].to_numpy()) + 0.02 * values[:library_end].std()


def simplex_quantiles(values, period, horizon, origins):
    """Tune E, tau and knn on the last third of the training values, and scale the neighbours' spread there."""
    end = origins[0]
    split = min(2 * end // 3, end - horizon - 2)
    trial = np.arange(split, end - horizon)

    def errors(setting, lead):
        mean, deviation = _simplex(values[:end], split, trial, lead, setting)
        return values[trial + lead - 1] - mean, deviation

    grid = [(e, tau, k) for e, tau in itertools.product((1, 2, 3, 4, 6, 8, 12), (1, 2, 3)) for k in (e + 1, 20)]
    grid = [(e, tau, k) for e, tau, k in grid if (e - 1) * tau + horizon + max(k, (e - 1) * tau + horizon) + 2 < split]
    leads = sorted({1, (horizon + 1) // 2, horizon})
    best = min(grid, key=lambda setting: sum(np.abs(errors(setting, lead)[0]).mean() for lead in leads))
    columns = []
    for lead in range(1, horizon + 1):
        error, deviation = errors(best, lead)
        widening = np.abs(error).mean() / (deviation.mean() * np.sqrt(2 / np.pi))
        mean, deviation = _simplex(values, end, origins, lead, best)
        columns.append(mean[:, None] + widening * deviation[:, None] * norm.ppf(LEVELS))
    return np.stack(columns, axis=-1)


PEERS = {
    "AutoARIMA": lambda *case: statsforecast_quantiles("AutoARIMA", *case),
    "AutoETS": lambda *case: statsforecast_quantiles("AutoETS", *case),
    "AutoTheta": lambda *case: statsforecast_quantiles("AutoTheta", *case),
    "Simplex": simplex_quantiles,
}
