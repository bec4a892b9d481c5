"""Learns a joint's modes and each indicator's first regression from its earliest records."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from spanwatch.detection import indicators as at
from spanwatch.detection.channel import CHANNEL, CONDITIONS, FROST_BELOW_C, TERMS, Records, Spots
from spanwatch.detection.indicators import MODE, Floats, Spectrum
from spanwatch.detection.kinds import KIND_OF_CHANNEL, TRAITS
from spanwatch.vibration import Observation

_MAD_TO_DEVIATION = 1.4826
_OUTLIER_DEVIATIONS = 5.0
_FREQUENCY_TOLERANCE_PERCENT = 0.3
_WEATHER_SCATTER_PERCENT = 0.35
SEARCH_SHARE, _SHARE_TO_RIVAL, _LEAST_RIVAL_DB = 0.14, 0.6, 0.5
_LEAST_MODE_PROMINENCE_DB = 3.0
# Beside a strong tone, Burg's method draws faint peaks that are not there.
_FAINTEST_MODE_DB, _FAINTEST_TONE_DB = 40.0, 30.0
_LEAST_FOUND_SHARE = 0.6
_MOST_MODE_SCATTER_PERCENT = 4.0
_UNREST_PER_RELIEF, _UNREST_PERCENT_RADIANS = 0.4, 0.08
_FITTED_TERMS = 3
_STEADY_TOLERANCE_DB, _STEADY_DEVIATION_DB = 2.0, 0.25
_TONAL_CREST = 2.6


@dataclass(frozen=True)
class Reference:
    """The baseline's typical record. `temperature_c` is None where it had no usable temperatures.

    A `tonal` source is a machine or a test signal, not traffic; if `steady` too, its amplitude is watched.
    """

    temperature_c: float | None
    amplitude_db: float
    amplitude_limit_db: float
    residual_db: float
    prominence_db: float
    tonal: bool
    steady: bool
    strongest_angle: float
    peak_angles: list[float]
    peak_levels_db: list[float]


def frost_c(temperature_c: float) -> float:
    return max(FROST_BELOW_C - temperature_c, 0.0)


def learn_baseline(records: Sequence[Observation]) -> tuple[Reference, Records, Records, Spots]:
    """The reference, the tracked modes, the channels and the spots."""
    from spanwatch.detection.new_peaks import learn_spots

    spectra = [Spectrum.of(record) for record in records]
    typical_db = np.median([spectrum.levels_db for spectrum in spectra], axis=0)
    peak_angles = at.ANGLES[at.find_peaks(typical_db, _LEAST_MODE_PROMINENCE_DB)]
    tonal = bool(0 < np.median([record.peak / record.rms for record in records]) < _TONAL_CREST)
    rivals = at.ANGLES[at.find_peaks(typical_db, _LEAST_RIVAL_DB)]
    modes = _choose_modes(spectra, peak_angles, rivals, _FAINTEST_TONE_DB if tonal else _FAINTEST_MODE_DB)
    measured = np.array([at.measure(spectrum, modes, tonal) for spectrum in spectra])
    values = measured[:, 0]
    reference = _reference(records, spectra, values, peak_angles)

    channels = _new_channels(typical_db, modes, reference)
    terms = _terms(records, measured, reference)
    _take_in(channels, values, measured[:, 1], terms)
    _learn_common_scatter(channels, measured, terms, reference)
    return reference, modes, channels, learn_spots(np.array([one.levels_db for one in spectra]))


def _new_channels(typical_db: Floats, modes: Records, reference: Reference) -> Records:
    per_percent = np.zeros(at.COUNT)
    per_percent[: at.COMMON_SHIFT + 1] = 1
    per_percent[at.PEAKS.start : at.BANDS.stop] = _sensitivity_to_shift(typical_db)
    rise, fall, deviation = np.array([(*kind.tolerance, kind.prior_deviation) for kind in KIND_OF_CHANNEL]).T
    if reference.steady:
        rise[at.AMPLITUDE] = fall[at.AMPLITUDE] = _STEADY_TOLERANCE_DB
        deviation[at.AMPLITUDE] = _STEADY_DEVIATION_DB
    # Around a known mode the AR spectrum jumps about with the blow's phase, more than a few records show.
    relief_db = np.abs(at.BAND_WEIGHTS @ typical_db)[: len(at.PEAKS)]
    unrest = np.zeros(at.COUNT)
    unrest[at.PEAKS] = _UNREST_PER_RELIEF * np.convolve(relief_db, [0.3, 0.4, 0.3], "same").clip(max=8)
    # For the same reason a slow mode, with few cycles in the model's reach, has an unsure frequency.
    unrest[: len(modes)] = (_UNREST_PERCENT_RADIANS / modes["angle"]).clip(max=1.5)
    # Removing a transient's mean leaves an erratic level at the lowest frequencies.
    unrest[at.PEAKS.start] += 3
    margin = _FREQUENCY_TOLERANCE_PERCENT * per_percent + unrest
    unseen_weather = _WEATHER_SCATTER_PERCENT * per_percent * (reference.temperature_c is None)
    channels = np.zeros(at.COUNT, dtype=CHANNEL)
    channels["per_percent"] = per_percent
    channels["tolerance"], channels["fall_tolerance"] = rise + margin, fall + margin
    channels["prior_deviation"] = np.sqrt(deviation**2 + unseen_weather**2 + unrest**2)
    return channels


def _deviation(values: Floats) -> float:
    return _MAD_TO_DEVIATION * float(np.median(np.abs(values - np.median(values))))


def _typical(values: Floats | list[float]) -> float:
    """The median, rounded because short numbers are quicker to store with every record."""
    return round(float(np.median(values)), 2)


def _reference(
    records: Sequence[Observation], spectra: Sequence[Spectrum], values: Floats, peak_angles: Floats
) -> Reference:
    known_c = [record.temperature_c for record in records if record.temperature_c is not None]
    # A thermometer that never moves says nothing about the weather.
    has_temperature = 2 * len(known_c) > len(records) and min(known_c) < max(known_c)
    amplitude_scatter_db = _deviation(values[:, at.AMPLITUDE])
    tonal = not np.isnan(values[:, at.PITCH]).any()
    return Reference(
        temperature_c=_typical(known_c) if has_temperature else None,
        amplitude_db=_typical(values[:, at.AMPLITUDE]),
        amplitude_limit_db=round(3 * amplitude_scatter_db + 1, 2),
        residual_db=_typical(values[:, at.RESIDUAL]),
        prominence_db=_typical(values[:, at.PEAKS].max(axis=1)),
        tonal=tonal,
        steady=tonal and amplitude_scatter_db < 2 * _STEADY_DEVIATION_DB,
        strongest_angle=_typical([at.ANGLES[one.levels_db.argmax()] for one in spectra]),
        peak_angles=peak_angles.round(4).tolist(),
        peak_levels_db=[_typical([one.level_near(angle) for one in spectra]) for angle in peak_angles],
    )


def _choose_modes(
    spectra: Sequence[Spectrum], peak_angles: Floats, rivals: Floats, faintest_db: float
) -> Records:
    """The peaks that ring in most records and keep their frequency best."""
    chosen = []
    for angle in peak_angles:
        # The search stops short of the next peak, however faint, which some vehicle will ring harder.
        below = angle - _SHARE_TO_RIVAL * (angle - rivals[rivals < angle].max(initial=-math.pi))
        above = angle + _SHARE_TO_RIVAL * (rivals[rivals > angle].min(initial=2 * math.pi) - angle)
        reach = SEARCH_SHARE * angle + at.ANGLES[1] / 2
        mode = np.array([(angle, max(angle - reach, below), min(angle + reach, above), 1.0, 0.0)], dtype=MODE)
        measured = np.array([at.measure(spectrum, mode) for spectrum in spectra])
        measured = measured[~np.isnan(measured[:, 0, 0])]
        if len(measured) < _LEAST_FOUND_SHARE * len(spectra):
            continue
        typical, scatter = np.median(measured, axis=0), _deviation(measured[:, 0, 0])
        mode["angle"] *= math.exp(typical[0, 0] / 100)
        mode["width"], mode["lean_db"] = 10 ** (typical[0, at.DAMPINGS.start] / 20), typical[2, 0]
        # Under a light vehicle a faint mode drowns, and a ripple beside it is taken for it.
        depths_db = [one.levels_db.max() + one.residual_db - one.level_near(angle, 0.05) for one in spectra]
        if scatter < _MOST_MODE_SCATTER_PERCENT and _typical(depths_db) <= faintest_db:
            # Few records give a poor idea of the scatter, and a wide peak is seldom a sure one.
            chosen.append((math.hypot(scatter, 15 * mode["width"][0] / angle), mode[0]))
    best = [mode for _, mode in sorted(chosen, key=lambda pair: pair[0])[: at.MOST_MODES]]
    return np.sort(np.array(best, dtype=MODE), order="angle")


def _sensitivity_to_shift(levels_db: Floats) -> Floats:
    """Decibels that each band moves for each percent that the whole spectrum slides."""
    changes = [
        at.BAND_WEIGHTS
        @ (np.interp(at.ANGLES * (1 + percent / 100), at.ANGLES, levels_db) - levels_db)
        / percent
        for percent in (-4, -1.5, 1.5, 4)
    ]
    return np.abs(changes).max(axis=0)


def _terms(records: Sequence[Observation], measured: Floats, reference: Reference) -> Floats:
    """The regression terms, by record, channel and term."""
    terms = np.zeros((len(records), at.COUNT, TERMS))
    values, terms[:, :, 0], terms[:, :, 4] = measured[:, 0], 1, measured[:, 2]
    for row, record in zip(terms, records, strict=True):
        if reference.temperature_c is not None and record.temperature_c is not None:
            row[:, 1] = record.temperature_c - reference.temperature_c
            row[:, 2] = frost_c(record.temperature_c) - frost_c(reference.temperature_c)
    limit_db = reference.amplitude_limit_db
    amplitude_db = (values[:, [at.AMPLITUDE]] - reference.amplitude_db).clip(-limit_db, limit_db)
    terms[:, :, 3] = np.where(
        TRAITS["by_amplitude"], amplitude_db, values[:, [at.RESIDUAL]] - reference.residual_db
    )
    return terms


def _take_in(channels: Records, values: Floats, blurs: Floats, terms: Floats) -> None:
    """Sum each channel's moments over the records, less those that are wild for it."""
    for index, channel in enumerate(channels):
        seen = ~np.isnan(values[:, index])
        if seen.sum() < 2:
            continue
        channel["centre"] = np.median(values[seen, index])
        centred = values[:, index] - channel["centre"]
        scatter = math.hypot(_deviation(centred[seen]), channel["prior_deviation"])
        kept = np.abs(centred) < _OUTLIER_DEVIATIONS * scatter * blurs[:, index]
        rows = np.column_stack([terms[:, index], centred])[kept] / blurs[kept, index, None]
        channel["moments"] = (rows.T @ rows)[np.tril_indices(TERMS + 1)]
        channel["variance"] = scatter**2


def _learn_common_scatter(channels: Records, measured: Floats, terms: Floats, reference: Reference) -> None:
    """Judge the baseline's own records on a copy, to see how much the modes stray together."""
    from spanwatch.detection.sequential import WORK_ROWS, judge

    trial, shifts = channels.copy(), []
    conditions, out = np.zeros(1, CONDITIONS), np.zeros((3, at.COUNT))
    conditions["threshold"], conditions["amplitude_limit_db"] = 1, reference.amplitude_limit_db
    for record, (_, warming_c, frost, amplitude_db, _) in zip(measured, terms[:, 0], strict=True):
        conditions["warming_c"], conditions["frost_c"], conditions["amplitude_db"] = (
            warming_c,
            frost,
            amplitude_db,
        )
        conditions["residual_db"] = record[0, at.RESIDUAL] - reference.residual_db
        judge(trial, TRAITS, record, conditions, out, np.zeros((WORK_ROWS, TERMS + 1)))
        shifts.append(out[0, at.COMMON_SHIFT])
    channels["variance"] = trial["variance"]
    common = channels[at.COMMON_SHIFT]
    bound = _OUTLIER_DEVIATIONS * math.hypot(_deviation(np.array(shifts)), common["prior_deviation"])
    kept = np.array([shift for shift in shifts if abs(shift) < bound] or shifts)
    # These records were fitted, so they stray less than new ones will.
    common["moments"][0], common["moments"][-1] = max(len(kept) - _FITTED_TERMS, 1), kept @ kept
