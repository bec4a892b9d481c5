"""Compiled core: what each indicator should read today, and the evidence that it no longer does.

Each indicator has a Bayesian regression on temperature, frost, vehicle size and the lean of its peak.
Its departure from the regression, less a tolerance and the regression's own doubt, is turned into a
normal score through Student's t and summed by Page's CUSUM.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from spanwatch.detection.channel import (
    HISTORY,
    HISTORY_STEPS_PER_TOLERANCE,
    LOST_MODE_VARIANCE,
    TERMS,
    Records,
)
from spanwatch.detection.indicators import COMMON_SHIFT, HIGH_SHARE, PEAKS
from spanwatch.detection.modes import inner

Floats = NDArray[np.float64]
_PERCENT_PER_C = 0.1
_PERCENT_PER_LEAN_DB = 0.15
_PRIOR_RECORDS = 3.0
_MOST_FREEDOM = 20.0
# A thermometer's error flattens the fitted slope, so part of any extrapolation is held in doubt.
_DOUBTED_SHARE = 0.3
# So is the look of a record much noisier or cleaner than any that was learnt.
_DOUBT_PER_UNSEEN_DB, _PERCENT_PER_UNSEEN_DB = 0.5, 0.05
_OUTLIER_DEVIATIONS = 3.0
_STEP_SCORE, _DRIFT_SCORE, _WORSENING_SCORE = 3.0, 1.25, 1.5
# A vehicle too light to ring the damage must not wipe out what heavier ones have shown.
_MOST_LOST_TO_ONE_RECORD = 0.3
# A drift shows in most records, so a few wild ones must not add up to one.
_MOST_FOR_DRIFT = 0.2
_MOST_EVIDENCE = 3.0
_TREND_GAIN = 0.2
_SEASON_GAIN = 0.25
_SEASON_DAYS = 365 / math.pi
_SETTLING_RECORDS = 8
_PEAKS_FROM, _PEAKS_TO = PEAKS.start, PEAKS.stop
_QUIET_VARIANCE, _USUALLY_STIRRED = 1.0, 0.4
# Rows of the scratch array below the Cholesky factor.
_COEFFICIENTS, _TERMS, _WHITENED, WORK_ROWS = range(TERMS, TERMS + 4)


@inner
def _regress(channel: np.void, trait: np.void, work: Floats) -> tuple[float, float]:
    """Refresh the coefficients and variance; return the variance of today's fit, and the freedom."""
    moments, variance = channel["moments"], float(channel["variance"])
    weather_penalty = variance / (trait["weather_per_c"] + _PERCENT_PER_C * channel["per_percent"]) ** 2
    size_penalty, lean_penalty = variance / trait["per_size_db"] ** 2, variance / _PERCENT_PER_LEAN_DB**2
    penalties = (1e-6, weather_penalty, weather_penalty, size_penalty, lean_penalty)
    coefficients, terms, whitened = work[_COEFFICIENTS], work[_TERMS], work[_WHITENED]
    # Cholesky's factor; its last row is the indicator's, forward-substituted.
    for row in range(TERMS + 1):
        for column in range(min(row + 1, TERMS)):
            total = float(moments[row * (row + 1) // 2 + column])
            for k in range(column):
                total -= work[row, k] * work[column, k]
            if row == column:
                work[row, row] = math.sqrt(max(total, 0.0) + penalties[row])
            else:
                work[row, column] = total / work[column, column]
    unexplained, used, leverage = float(moments[-1]), 0.0, 0.0
    for row in range(TERMS):
        total = terms[row]
        for k in range(row):
            total -= work[row, k] * whitened[k]
        whitened[row] = total / work[row, row]
        leverage += whitened[row] ** 2
        unexplained -= coefficients[row] ** 2
        used += 1 - penalties[row] / work[row, row] ** 2
    for row in range(TERMS - 1, -1, -1):
        for k in range(row + 1, TERMS):
            coefficients[row] -= work[k, row] * coefficients[k]
        coefficients[row] /= work[row, row]
        unexplained -= penalties[row] * coefficients[row] ** 2
    freedom = max(moments[0] - used, 0.0) + _PRIOR_RECORDS
    channel["variance"] = (max(unexplained, 0.0) + _PRIOR_RECORDS * channel["prior_deviation"] ** 2) / freedom
    return variance * leverage, min(freedom, _MOST_FREEDOM)


@inner
def _unseen(moments: Floats, term: int, value: float, deviations: float) -> float:
    """How far a term's value lies outside the range that has been learnt."""
    row = term * (term + 1) // 2
    mean = moments[row] / moments[0]
    spread = math.sqrt(max(moments[row + term] / moments[0] - mean**2, 0.0))
    return max(abs(value - mean) - deviations * spread, 0.0)


@inner
def _accumulate(
    total: float, t: float, freedom: float, sought: float, most: float, threshold: float
) -> float:
    """One CUSUM step for a shift of `sought` normal scores, given Student's `t`."""
    if total == 0 and t <= 0:
        return 0.0
    score = math.copysign(math.sqrt((freedom - 0.5) * math.log1p(t * t / freedom)), t)
    gain = min(max(sought * (score - sought / 2), -_MOST_LOST_TO_ONE_RECORD * threshold), most * threshold)
    return min(max(total + gain, 0.0), _MOST_EVIDENCE * threshold)


@inner
def _weigh(
    channel: np.void,
    trait: np.void,
    today: np.void,
    departure: float,
    deviation: float,
    doubt: float,
    freedom: float,
) -> None:
    """Add one departure to a channel's evidence of a change and, during an episode, of a worse one."""
    evidence, threshold = channel["evidence"], today["threshold"]
    share = 1.0 if trait["firm_tolerance"] else today["tolerance_share"]
    for side in range(2):
        most = trait["most_from_one_fall"] if side else trait["most_from_one_rise"]
        tolerance = share * (channel["fall_tolerance"] if side else channel["tolerance"])
        t = ((-departure if side else departure) - tolerance - doubt) / deviation
        evidence[2 * side] = _accumulate(evidence[2 * side], t, freedom, _STEP_SCORE, most, threshold)
        evidence[2 * side + 1] = _accumulate(
            evidence[2 * side + 1], t, freedom, _DRIFT_SCORE, _MOST_FOR_DRIFT, threshold
        )
    if today["since_event"] > 0:
        settled = max(channel["settled"] if departure > 0 else -channel["settled"], 0.0)
        marked = trait["marked_rise"] if departure > 0 else trait["marked_fall"]
        beyond = abs(departure) - settled - max(marked * channel["tolerance"], 0.5 * settled) - doubt
        scatter = deviation**2 + channel["settled_variance"]
        t = max(beyond / math.sqrt(scatter), -1e6)
        channel["worsening"] = _accumulate(channel["worsening"], t, freedom, _WORSENING_SCORE, 0.4, threshold)
        jump = min((departure - channel["latest"]) ** 2 / 2, 4 * scatter)
        if channel["settled_variance"] < LOST_MODE_VARIANCE:
            channel["settled_variance"] += 0.1 * (max(jump - deviation**2, 0.0) - channel["settled_variance"])
        if today["since_event"] <= _SETTLING_RECORDS and channel["worsening"] == 0:
            channel["settled"] += (departure - channel["settled"]) / (today["since_event"] + 2)
    # The trend is taken from whichever level the joint is at, so that the seasons can be followed in both.
    level = channel["settled"] if abs(departure - channel["settled"]) < abs(departure) else 0.0
    bound = _OUTLIER_DEVIATIONS * deviation
    channel["trend"] += _TREND_GAIN * min(max(departure - level - channel["trend"], -bound), bound)
    channel["latest"] = departure


@inner
def _is_drifting(channel: np.void, doubt: float) -> bool:
    """Whether recent departures lean one way more than chance and the model's doubt explain."""
    return abs(channel["trend"]) > doubt + max(
        0.6 * math.sqrt(channel["variance"]), 0.6 * channel["tolerance"]
    )


@inner
def _follow_season(channel: np.void, trait: np.void, today: np.void) -> None:
    """With no temperature, let the expected value move as fast and as far as the seasons could move it."""
    pace = today["season_per_day"] * (channel["per_percent"] + trait["weather_per_c"] / _PERCENT_PER_C)
    reach = pace + _SEASON_GAIN * channel["per_percent"] * today["unsure_percent"]
    move = min(max(_SEASON_GAIN * channel["trend"], -reach), reach)
    channel["season"] = min(max(channel["season"] + move, -pace * _SEASON_DAYS), pace * _SEASON_DAYS)


@inner
def _doubt(
    channels: Records, index: int, trait: np.void, today: np.void, departure: float, work: Floats
) -> float:
    """How much of a departure circumstances could explain that the regression has not met or cannot know."""
    channel, coefficients, terms = channels[index], work[_COEFFICIENTS], work[_TERMS]
    doubt = _DOUBTED_SHARE * abs(coefficients[1]) * _unseen(channel["moments"], 1, terms[1], 1.5)
    doubt += channel["per_percent"] * today["unsure_percent"]
    if index < COMMON_SHIFT:
        doubt += _PERCENT_PER_UNSEEN_DB * today["unseen_db"]
    elif not trait["by_amplitude"]:
        doubt += _DOUBT_PER_UNSEEN_DB * today["unseen_db"]
    if today["freezing"]:
        # Ice stiffens a joint suddenly and by an amount that no slope foretells.
        stiffening = departure if index < COMMON_SHIFT else 2 * channels[COMMON_SHIFT]["latest"]
        doubt += channel["per_percent"] * max(stiffening, 0.0)
    if trait["size_may_be_gain"]:
        # A heavier vehicle buries the noise and a higher gain does not; it could be either.
        sign, effect = math.copysign(1.0, departure), coefficients[3] * terms[3]
        doubt += max(-sign * effect, -sign * (today["amplitude_db"] + effect), 0.0)
    return doubt


@inner
def _judge_one(
    channels: Records, index: int, trait: np.void, today: np.void, measured: Floats, work: Floats
) -> tuple[float, float]:
    """Weigh and learn one indicator; return its doubt and the variance of its expected value."""
    channel, terms, blur = channels[index], work[_TERMS], measured[1, index]
    limit_db = today["amplitude_limit_db"]
    terms[0], terms[1], terms[2], terms[4] = 1.0, today["warming_c"], today["frost_c"], measured[2, index]
    terms[3] = (
        min(max(today["amplitude_db"], -limit_db), limit_db)
        if trait["by_amplitude"]
        else today["residual_db"]
    )
    fit_variance, freedom = _regress(channel, trait, work)
    expected = 0.0
    for term in range(TERMS):
        expected += work[_COEFFICIENTS, term] * terms[term]
    departure = measured[0, index] - channel["centre"] - channel["season"] - expected
    deviation = math.sqrt(channel["variance"] * blur**2 + fit_variance)
    doubt = math.sqrt(fit_variance) + _doubt(channels, index, trait, today, departure, work)
    _weigh(channel, trait, today, departure, deviation, doubt, freedom)
    if today["season_per_day"] > 0:
        _follow_season(channel, trait, today)

    bound = _OUTLIER_DEVIATIONS * deviation
    drifting = _is_drifting(channel, doubt) or (index < COMMON_SHIFT and channels[COMMON_SHIFT]["drifting"])
    if (
        today["learn"]
        and not (today["wary"] and drifting)
        and not (today["freezing"] and abs(departure) > bound)
    ):
        terms[TERMS] = expected + min(max(departure, -bound), bound)
        for row in range(TERMS + 1):
            for column in range(row + 1):
                channel["moments"][row * (row + 1) // 2 + column] += terms[row] * terms[column] / blur**2
    return doubt, fit_variance


@inner
def _judge_common(
    common: np.void,
    trait: np.void,
    today: np.void,
    departure: float,
    doubt: float,
    blur: float,
    fit_variance: float,
) -> None:
    """The mean of the modes' departures needs no regression of its own, only its scatter."""
    moments = common["moments"]
    freedom = moments[0] + _PRIOR_RECORDS
    common["variance"] = (moments[-1] + _PRIOR_RECORDS * common["prior_deviation"] ** 2) / freedom
    deviation = math.sqrt(common["variance"] * blur**2 + fit_variance)
    _weigh(common, trait, today, departure, deviation, doubt, min(freedom, _MOST_FREEDOM))
    common["drifting"] = _is_drifting(common, doubt)
    if today["learn"] and not common["drifting"] and not today["freezing"]:
        moments[0] += 1
        moments[-1] += (min(abs(departure), _OUTLIER_DEVIATIONS * deviation) / blur) ** 2


@inner
def _blur_if_rippled(channels: Records, measured: Floats) -> None:
    """Some fits ripple all along the noise floor; one crest among many is poor evidence of a mode."""
    quiet = stirred = 0
    for index in range(_PEAKS_FROM, _PEAKS_TO):
        channel = channels[index]
        if channel["variance"] < _QUIET_VARIANCE:
            quiet += 1
            stirred += (measured[0, index] - channel["centre"]) ** 2 > 2 * channel["variance"]
    for index in range(_PEAKS_FROM, _PEAKS_TO):
        measured[1, index] = 1 + 4 * max(stirred / max(quiet, 8) - _USUALLY_STIRRED, 0.0)


@njit(cache=True, error_model="numpy")
def judge(
    channels: Records, traits: Records, measured: Floats, conditions: Records, out: Floats, work: Floats
) -> None:
    """Take one record into every channel. The rows of `out` get departure, evidence and worsening."""
    today = conditions[0]
    today["unseen_db"] = _unseen(channels[HIGH_SHARE]["moments"], 3, today["residual_db"], 2.5)
    _blur_if_rippled(channels, measured)
    weights = full_weights = departures = doubts = fit_variances = 0.0
    for index in range(len(channels)):
        channel, trait = channels[index], traits[index]
        learnt = channel["moments"][0] > 0
        if index < COMMON_SHIFT and learnt:
            full_weights += 1 / channel["variance"]
        if index == COMMON_SHIFT and weights > 0:
            blur = math.sqrt(max(full_weights / weights, 1.0))
            _judge_common(
                channel,
                trait,
                today,
                departures / weights,
                doubts / weights,
                blur,
                fit_variances / weights**2,
            )
        elif learnt and not math.isnan(measured[0, index]):
            doubt, fit_variance = _judge_one(channels, index, trait, today, measured, work)
            if index < COMMON_SHIFT:
                weight = 1 / (channel["variance"] * measured[1, index] ** 2)
                weights += weight
                departures += weight * channel["latest"]
                doubts += weight * doubt
                fit_variances += weight**2 * fit_variance
        elif learnt and today["since_event"] > 0:
            # Damage that hides a mode makes its rare sightings poor grounds for an escalation.
            channel["settled_variance"] = LOST_MODE_VARIANCE
        history, evidence = channel["history"], channel["evidence"]
        for slot in range(HISTORY - 1):
            history[slot] = history[slot + 1]
        steps = channel["latest"] / channel["tolerance"] * HISTORY_STEPS_PER_TOLERANCE
        history[HISTORY - 1] = round(min(max(steps, -127.0), 127.0))
        out[0, index] = channel["latest"]
        out[1, index] = max(evidence[0], evidence[1], evidence[2], evidence[3]) / today["threshold"]
        out[2, index] = channel["worsening"] / today["threshold"]
