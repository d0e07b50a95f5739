"""Choosing a target's covariates and curve, by small trial regressions on the record itself."""

from dataclasses import replace

import numpy as np

from ...kernels.gaussian.regression import Rows, standardise
from ...kernels.gaussian.relevance import Moments, relevant_groups
from . import bands
from .bands import pilot_fit, training_rows
from .predictors import OWN_GROUPS, Clock, Design, Predictors
from .scales import Curve

EVIDENCE = 3.0
CURVE = None


def trial_rows(design: Design, table: np.ndarray, clock: Clock, horizon: int) -> list[Rows]:
    """Return rows for the first lead and, if there are enough, for the middle of the horizon."""
    predictors = Predictors(design, table, clock)
    spans = dict.fromkeys([(0, 1), (horizon // 3, max(2 * horizon // 3, 1))])
    found = [training_rows(predictors, *span, bands.PILOT_ROWS) for span in spans]
    return [rows[0] for rows in found if rows is not None]


def choose_covariates(design: Design, table: np.ndarray, clock: Clock, horizon: int) -> Design:
    """Keep the columns for which a regression on their predictors, and the squares of these, finds evidence."""
    kept: set[int] = set()
    optional = OWN_GROUPS + np.arange(len(design.covariates))
    for rows in trial_rows(design, table, clock, horizon) if design.covariates else []:
        standard = standardise(rows.X, rows.weights)[0]
        theirs = rows.groups >= OWN_GROUPS
        X = np.hstack([standard, 0.3 * standardise(standard[:, theirs] ** 2, rows.weights)[0]])
        moments = Moments.of(X, rows.y - rows.X[:, 0], rows.weights, rows.overlap)
        kept.update(relevant_groups(moments, np.append(rows.groups, rows.groups[theirs]), optional, EVIDENCE))
    return replace(design, covariates=tuple(design.covariates[group - OWN_GROUPS] for group in sorted(kept)))


def trial_loss(design: Design, table: np.ndarray, clock: Clock, horizon: int) -> float:
    """Return the mean absolute held-out error, in the target's own units."""
    rows = trial_rows(design, table, clock, horizon)[-1]
    fit = pilot_fit(rows, pilot_fit(rows).next_metric())
    predicted = (rows.y - fit.errors).clip(rows.y.min(), rows.y.max())
    return float(np.average(np.abs(design.curve.undo(rows.y) - design.curve.undo(predicted)), weights=rows.weights))


def choose_design(design: Design, table: np.ndarray, clock: Clock, horizon: int) -> Design:
    curves = Curve.candidates(table[:, design.position])
    design = choose_covariates(replace(design, curve=curves[:2][-1]), table, clock, horizon)
    if CURVE is not None:
        return replace(design, curve=curves[CURVE])
    designs = [replace(design, curve=curve) for curve in curves]
    return min(designs, key=lambda design: trial_loss(design, table, clock, horizon))
