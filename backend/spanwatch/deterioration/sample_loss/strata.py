"""Pairs sorted into the strata within which the chance of loss depends on the outcome alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import MAX_LEVELS, as_labels
from spanwatch.deterioration.sample import LOST, InspectionData, Sample, as_names, prepare_sample
from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.readers import Inspections, read_inspections
from spanwatch.readers.inspections.pairing import REPAIR_REASONS

CORRECTIONS = ("state", "state-covariate")
LOST_PAIRS = ("auto", "listed", "repairs", "unknown")
ALL = "all"
_MOST_VALUES_AS_CLASSES = 8
_CLASSES_OF_A_NUMBER = 3
# Intervals of 1-6 years vary by 0.4 of their mean, and those of 4-5 years by 0.1.
_ALIKE_INTERVALS, _NARROW_INTERVALS = 0.02, 0.2


@dataclass(frozen=True)
class Stratum:
    """The pairs of one starting state and class. Rows with the same interval and covariates are merged."""

    from_state: int
    label: str
    x: np.ndarray
    years: np.ndarray
    kept: np.ndarray
    """(row, outcome): how many pairs were seen to end in each of `outcomes`."""
    lost: np.ndarray
    outcomes: np.ndarray
    """The states in which some pair ended."""


@dataclass(frozen=True)
class LossSample:
    sample: Sample
    strata: list[Stratum]
    listed: bool
    """Whether the lost pairs are in `sample`."""
    warnings: list[str]


def prepare_loss(
    data: InspectionData,
    covariates: Sequence[str],
    categorical: Sequence[str],
    correction: str,
    lost_pairs: str,
    loss_by: Sequence[str],
) -> LossSample:
    if correction not in CORRECTIONS:
        raise InputError("--sample-loss is none, state or state-covariate, not {value!r}.", value=correction)
    if lost_pairs not in LOST_PAIRS:
        raise InputError(
            "--lost-pairs is one of {choices}, not {value!r}.",
            choices=", ".join(LOST_PAIRS),
            value=lost_pairs,
        )
    if as_names(loss_by) and correction == "state":
        raise InputError("--loss-by needs --sample-loss state-covariate.")
    inspections = read_inspections(data)
    if lost_pairs == "repairs":
        inspections = _with_repairs_as_lost(inspections)
    sample = prepare_sample(
        inspections,
        covariates,
        categorical=categorical,
        groups=as_names(loss_by),
        keep_lost=lost_pairs != "unknown",
    )
    source, lost, warnings = inspections.source, sample.to_state == LOST, list(sample.warnings)
    if lost.all():
        raise InputError("{file}: no pair has a second rating.", file=source)
    if lost_pairs in ("listed", "repairs") and not lost.any():
        raise InputError(
            "{file}: no pair is lost. A lost pair is a row with an empty to_state, or a repair.", file=source
        )
    if not lost.any():
        warnings.append(
            msg(
                "No lost pair is listed, so the chance of loss is estimated too, and the fit is far less "
                "precise."
            )
        )
    if lost_pairs == "auto" and (repairs := len(inspections.repaired_pairs)):
        warnings.append(
            msg(
                "{count} pairs were dropped as repairs; --lost-pairs repairs counts them as lost.",
                count=repairs,
            )
        )
    classes = np.full(len(sample), ALL, dtype=object)
    if correction == "state-covariate":
        classes = _classes(sample, warnings)
    strata = _merged_strata(sample, classes)
    _check_intervals(sample, strata, warnings)
    return LossSample(replace(sample, warnings=warnings), strata, bool(lost.any()), warnings)


def _merged_strata(sample: Sample, classes: np.ndarray) -> list[Stratum]:
    """Strata that say nothing, as all their pairs start in the last state or are lost, are left out."""
    strata = []
    rows = pd.DataFrame({"state": sample.from_state, "label": classes})
    for (state, label), members in sorted(rows.groupby(["state", "label"]).indices.items()):
        ends = sample.to_state[members]
        if state == sample.states or (ends == LOST).all():
            continue
        described = np.column_stack([sample.years[members], sample.x[members]])
        distinct, row = np.unique(described, axis=0, return_inverse=True)
        counts = np.zeros((len(distinct), sample.states + 1))
        np.add.at(counts, (row.ravel(), ends), 1)
        outcomes = np.unique(ends[ends != LOST])
        x, years = np.ascontiguousarray(distinct[:, 1:]), distinct[:, 0].copy()
        strata.append(Stratum(int(state), label, x, years, counts[:, outcomes], counts[:, LOST], outcomes))
    return strata


def _with_repairs_as_lost(inspections: Inspections) -> Inspections:
    dropped = {reason: count for reason, count in inspections.dropped.items() if reason not in REPAIR_REASONS}
    return replace(
        inspections, pairs=pd.concat([inspections.pairs, inspections.repaired_pairs]), dropped=dropped
    )


def _classes(sample: Sample, warnings: list[str]) -> np.ndarray:
    """One class for each combination of the columns' values; a number with many values is cut in three."""
    columns = sample.groups or sample.design.columns
    if not columns:
        raise InputError(
            "--sample-loss state-covariate needs --covariates, or --loss-by to name the classes."
        )
    labels = []
    for column in columns:
        values = sample.frame[column]
        is_number = pd.api.types.is_numeric_dtype(sample.inspections.pairs[column])
        if is_number and column not in sample.design.levels and values.nunique() > _MOST_VALUES_AS_CLASSES:
            values = pd.qcut(values.astype(float), _CLASSES_OF_A_NUMBER, duplicates="drop").astype(str)
            warnings.append(msg("For the classes of loss, {column} is cut into thirds.", column=column))
        labels.append((f"{column}=" + as_labels(values)).to_numpy())
    classes = labels[0]
    for further in labels[1:]:
        classes = classes + ", " + further
    if (count := len(set(classes))) > MAX_LEVELS:
        raise InputError(
            "{columns} make {count} classes of loss; the limit is {most}. Name the columns on which repairs "
            "depend with --loss-by.",
            columns=", ".join(columns),
            count=count,
            most=MAX_LEVELS,
        )
    return classes


def _check_intervals(sample: Sample, strata: list[Stratum], warnings: list[str]) -> None:
    """The share of each outcome is spent on the loss; rates show only in how it changes with the interval."""
    squares = pairs = 0.0
    for stratum in strata:
        weights = stratum.kept.sum(axis=1) + stratum.lost
        squares += weights @ (stratum.years / np.average(stratum.years, weights=weights) - 1) ** 2
        pairs += weights.sum()
    variation = np.sqrt(squares / pairs) if pairs else np.inf
    span = msg("{number:.3g} to {longest:.3g} years", number=sample.years.min(), longest=sample.years.max())
    if variation < _ALIKE_INTERVALS and all((stratum.x == stratum.x[0]).all() for stratum in strata):
        raise InputError(
            "{file}: the correction needs varied inspection intervals, and these ({why}) are all alike for "
            "pairs of one state and class. Loss cannot then be told from slow deterioration.",
            file=sample.inspections.source,
            why=span,
        )
    if variation < _NARROW_INTERVALS:
        warnings.append(
            msg(
                "The inspection intervals ({why}) vary by only {variation:.0%}. The correction needs varied "
                "intervals, so these estimates are unreliable.",
                why=span,
                variation=variation,
            )
        )
