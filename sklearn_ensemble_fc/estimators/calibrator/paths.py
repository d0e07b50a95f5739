"""Calibrating whole paths: a correction for each lead, and the raw members' order to join them."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import numpy as np

from ..._saving import Versioned
from ..._validation import Bounds, check_bounds, check_ensemble_size, check_magnitude
from ...kernels.calibration.coupling import add_lasting_error, lasting_share, normal_scores
from ...results.forecast import Forecast
from ...series.calendars import YEAR
from ...series.grids import is_xarray
from ..dettinger import DettingerResampler
from .cases import Cases, decimal_years, times_of
from .correction import Archive, Correction, learn_correction
from .hindcasts import Key, Paths, Raw, Starts, in_order
from .outcomes import Observed, find_outcomes, split_observed

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False)
class SeriesCalibration(Versioned):
    """The correction of one series, whose groups are the `leads` that had outcomes."""

    SPACING_TOLERANCE = 0.25  # months differ in length, and weekdays skip weekends

    correction: Correction
    leads: np.ndarray
    summaries: list[str]  # how the leads were aggregated
    spacing: float  # between leads, in years, or NaN
    lasting_share: float  # of the errors' variance that lasts through the leads, beyond what the members show
    lasting_errors: np.ndarray  # of each start, in standard deviations

    @classmethod
    def learn(
        cls, hindcasts: dict[int, Raw], outcomes: list[np.ndarray], n_starts: int, bounds: Bounds
    ) -> "SeriesCalibration":
        """`hindcasts` are keyed by the number of their start."""
        raws = list(hindcasts.values())
        first, widest = raws[0].labels, max(len(raw.members) for raw in raws)
        parts = [_cases(raw, _lead_numbers(raw.labels), widest) for raw in raws]
        summaries, spacing = _summaries(first), _spacing(parts[0].years, parts[0].groups)
        for raw, part in zip(raws, parts):
            cls._check_alike(raw.labels, _spacing(part.years, part.groups), summaries, spacing)
        cases, sizes = Cases(*map(np.concatenate, zip(*parts))), [len(own) for own in outcomes]
        starts, values = np.repeat(list(hindcasts), sizes), np.concatenate(outcomes)
        times = np.repeat([times_of(raw.labels._setting.steps[:1])[0] for raw in raws], sizes)
        kept = ~np.isnan(values) & ~np.isnan(cases.members).all(axis=1)
        if len(np.unique(starts[kept])) < 2:
            raise ValueError(
                f"At least 2 hindcasts must have an observed outcome; {len(np.unique(starts[kept]))} of {len(raws)} do."
            )
        check_magnitude(cases.members, "The hindcasts", training=True)
        leads, groups = np.unique(cases.groups[kept], return_inverse=True)
        cases, values, starts = cases.take(kept)._replace(groups=groups), values[kept], starts[kept]
        correction = learn_correction(Archive(cases, values, times[kept], len(leads), True), check_bounds(bounds))
        rng = np.random.default_rng(0)  # it only places ties, so a fit needs no seed of its own
        errors = correction.deviates(cases, values, rng)
        share, lasting = lasting_share(
            errors, normal_scores(cases.members.T, rng).T, starts, n_starts, correction.doubt(cases)
        )
        return cls(correction, leads, summaries, spacing, share, lasting)

    def values(self, raw: Raw, numbers: np.ndarray, deviates: np.ndarray) -> np.ndarray:
        """Return the paths that have the ranks of standard normal `deviates`, (members, leads)."""
        cases = _cases(raw, np.searchsorted(self.leads, numbers), len(raw.members))
        self._check_alike(raw.labels, _spacing(cases.years, numbers), self.summaries, self.spacing)
        check_magnitude(raw.members, "The forecast")
        for number in np.setdiff1d(numbers, self.leads)[:1]:
            raise ValueError(
                f"The forecast has a lead {number + 1}, counted from 1, for which no hindcast had an outcome. They had "
                f"{len(self.leads)} leads, from {self.leads[0] + 1} to {self.leads[-1] + 1}. Slice it to those."
            )
        values = self.correction.values(cases, deviates.T).T
        if np.isinf(values).any():
            raise ValueError(
                "The forecast lies so far from the hindcasts that its correction overflows. Check its units."
            )
        return np.where(np.isnan(raw.members).all(axis=0), np.nan, values)

    @classmethod
    def _check_alike(cls, forecast: Forecast, own_spacing: float, summaries: list[str], spacing: float) -> None:
        if _summaries(forecast) != summaries:
            raise ValueError(
                f"{forecast!r} was aggregated by {_summaries(forecast) or 'nothing'}, and the hindcasts by "
                f"{summaries or 'nothing'}. Aggregate all alike, or calibrate first."
            )
        if abs(own_spacing - spacing) > cls.SPACING_TOLERANCE * spacing:
            raise ValueError(
                f"The leads of {forecast!r} are {own_spacing * YEAR:.3g} days apart, and those of the hindcasts "
                f"{spacing * YEAR:.3g}. Give all the same steps."
            )


@dataclass(frozen=True, eq=False)
class PathCalibration(Versioned):
    """The calibration of each series, with the leads' coordinate and the further dimensions of an array."""

    keys: list[Key]
    series: list[SeriesCalibration | None]  # None for a cell that was never observed
    lead_labels: np.ndarray | None
    dims: tuple[Hashable, ...]

    @classmethod
    def learn(cls, starts: Starts, observed: Observed, bounds: Bounds | Mapping[Hashable, Bounds]) -> "PathCalibration":
        keys = list(dict.fromkeys(key for forecasts in starts.forecasts for key in forecasts))
        limits = _bounds_by_series(bounds, keys)
        observed = in_order(cast("xr.DataArray", observed), starts.dims) if is_xarray(observed) else observed
        learned = {}
        for key, own in split_observed(observed, keys).items():
            hindcasts = {start: forecasts[key] for start, forecasts in enumerate(starts.forecasts) if key in forecasts}
            try:
                outcomes = find_outcomes(list(hindcasts.values()), own, starts.instants)
                learned[key] = SeriesCalibration.learn(hindcasts, outcomes, len(starts.forecasts), limits[key])
            except ValueError as error:
                raise ValueError(f"In the series {_name(key)}: {error}") if key else error from None
        return cls(keys, [learned.get(key) for key in keys], starts.lead_labels, starts.dims)

    def apply(self, starts: Starts, n_members: int | None, rng: np.random.Generator) -> list[Paths]:
        """Return the calibrated paths of each start. Cells that were never observed are left out."""
        series, numbers = dict(zip(self.keys, self.series)), self._numbers_of(starts.lead_labels)
        total = sum(raw.members.shape[1] for forecasts in starts.forecasts for raw in forecasts.values())
        check_ensemble_size(n_members or 1, total)
        paths = []
        for forecasts in starts.forecasts:
            for key in forecasts.keys() - series.keys():
                raise ValueError(
                    f"The forecast is of {_name(key)}, but the hindcasts were of "
                    f"{', '.join(map(_name, self.keys[:10]))}."
                )
            models = {key: model for key in forecasts if (model := series[key]) is not None}
            raws = [forecasts[key] for key in models]
            deviates = _coupled([raw.members for raw in raws], list(models.values()), n_members, rng)
            paths.append(
                {
                    key: model.values(raw, _lead_numbers(raw.labels) if numbers is None else numbers, own)
                    for (key, model), raw, own in zip(models.items(), raws, deviates)
                }
            )
        if not any(paths):
            raise ValueError("None of the forecast's cells had observations when the calibrator was fitted.")
        return paths

    def _numbers_of(self, labels: np.ndarray | None) -> np.ndarray | None:
        """Match the leads of one array to those of another by their coordinate."""
        if (
            labels is None
            or self.lead_labels is None
            or (labels.dtype.kind == "m") != (self.lead_labels.dtype.kind == "m")
        ):
            return None
        same = labels[:, None] == self.lead_labels
        for label in labels[~same.any(axis=1)][:1]:
            raise ValueError(
                f"The forecast has the lead {label}, which the hindcasts lack. Select those that they have."
            )
        return same.argmax(axis=1)


def _coupled(
    ensembles: list[np.ndarray], models: list[SeriesCalibration], n_members: int | None, rng: np.random.Generator
) -> list[np.ndarray]:
    """Return standard normal quantiles at each lead of each series, in the order of the members."""
    scores = [normal_scores(members, rng) for members in ensembles]
    if n_members is None or {len(members) for members in ensembles} <= {n_members}:
        return scores
    if len(counts := {len(members) for members in ensembles}) > 1:
        raise ValueError(f"Each member is one joint future, so every forecast needs as many; got {sorted(counts)}.")
    # Scores are resampled, and not values, so that neither a wild member nor a dry spell sets the dependence.
    joint = np.nan_to_num(np.hstack(scores))
    drawn = (
        DettingerResampler().fit(joint).sample(n_members, random_state=rng)
        if len(joint) > 1
        else joint[[0] * n_members]
    )
    parts = np.split(normal_scores(drawn, rng), np.cumsum([own.shape[1] for own in scores])[:-1], axis=1)
    shares, errors = [model.lasting_share for model in models], np.array([model.lasting_errors for model in models])
    return [normal_scores(own, rng) for own in add_lasting_error(parts, shares, errors, rng)]


def _cases(raw: Raw, groups: np.ndarray, n_members: int) -> Cases:
    members = np.full((len(groups), n_members), np.nan)
    members[:, : len(raw.members)] = raw.members.T
    return Cases(members, np.empty((len(groups), 0)), groups, decimal_years(raw.labels.index))


def _lead_numbers(forecast: Forecast) -> np.ndarray:
    """Number the leads from 0. Those of a slice keep the numbers that they had."""
    numbers = np.arange(forecast._setting.leads.n_steps)
    for step in forecast._setting.leads.reductions:
        numbers = numbers[step.starts] if step.how is None else np.arange(len(step.starts))
    return numbers


def _summaries(forecast: Forecast) -> list[str]:
    return [step.how if isinstance(step.how, str) else "function" for step in forecast._setting.leads.aggregations]


def _spacing(years: np.ndarray, numbers: np.ndarray) -> float:
    steps = np.diff(years) / np.diff(numbers)
    return float(steps.min()) if len(steps) else np.nan


def _bounds_by_series(bounds: Bounds | Mapping[Hashable, Bounds], keys: list[Key]) -> dict[Key, Bounds]:
    if not isinstance(bounds, Mapping):
        return dict.fromkeys(keys, bounds)
    for name in bounds.keys() - {name for key in keys for name in key}:
        raise ValueError(
            f"bounds names {name!r}, which is not among the hindcasts: {', '.join(map(_name, keys[:10]))}."
        )
    return {key: next((bounds[name] for name in key if name in bounds), None) for key in keys}


def _name(key: Key) -> str:
    return " ".join(map(repr, key)) or "one unnamed series"
