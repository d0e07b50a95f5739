"""Forecasts from many origins at once, as validation makes them."""

import numpy as np

from sklearn_ensemble_fc.forecasting.request import Request, draw_each


def from_origins(model, data, origins, horizon, n_members):
    """Return (targets, origins, members, horizon), with any known columns as observed."""
    request = Request(model._read(data), np.asarray(origins), horizon, n_members, np.random.default_rng(0))
    return draw_each([model], [request])[0]
