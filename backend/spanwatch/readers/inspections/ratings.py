"""Ratings to states 1 (best) to J, by the user's scale or by one that the ratings make plain."""

import re
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
import pandas as pd

from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.readers.decoding import clean_cell
from spanwatch.readers.grading import LEAKAGE_CUTS_PERCENT, PANEL_GRADES
from spanwatch.readers.numbers import cell_error, distinct_texts, is_missing, parse_numbers

MAX_STATES = 20
ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X")
FREE_LIME = "free-lime"
_JAPANESE_GRADES = {"健全": "I", "予防保全段階": "II", "早期措置段階": "III", "緊急措置段階": "IV"}
_HOW_TO_LIST = msg('list the ratings best first, as in --states "A,B,C,D"')


@dataclass(frozen=True)
class Scale:
    """Either a state for each rating, or the cuts of a continuous index from the best end on."""

    labels: list[str]
    state_of: dict[str, int] = field(default_factory=dict)
    cuts: tuple[float, ...] = ()

    def states(self, ratings: pd.Series, where: str) -> pd.Series:
        """States as floats, NaN where there is no rating."""
        if self.cuts:
            return self._cut(parse_numbers(ratings, where))
        codes, texts = distinct_texts(ratings)
        states = np.full(len(texts), np.nan)
        for index, text in enumerate(texts):
            if (state := self.state_of.get(_token(text))) is not None:
                states[index] = state
            elif not _is_unrated(text):
                cause = msg(
                    "is not on the scale {scale}; correct it or add it to --states",
                    scale=", ".join(self.labels),
                )
                raise cell_error(ratings, codes == index, where, cause)
        return pd.Series(states[codes], index=ratings.index)

    def _cut(self, values: pd.Series) -> pd.Series:
        cuts, index = np.array(self.cuts), values.to_numpy()[:, None]
        worse = index < cuts if cuts[0] > cuts[-1] else index >= cuts
        return pd.Series(1.0 + worse.sum(axis=1), index=values.index).where(values.notna())


def parse_scale(spec: str) -> Scale:
    """`"9 8,7,6"`, `"cut:80,60,40"`, `"leakage"` or `"free-lime"` (the scale of single panels)."""
    spec = clean_cell(spec).replace("、", ",")
    if spec.casefold() == "leakage":
        return _cut_scale(LEAKAGE_CUTS_PERCENT)
    if spec.casefold() == FREE_LIME:
        return _listed_scale([[grade] for grade in PANEL_GRADES])
    if spec.casefold().startswith("cut:"):
        try:
            return _cut_scale(tuple(float(cut) for cut in spec[4:].split(",")))
        except ValueError:
            raise InputError(
                "--states {scale!r}: cuts are numbers that only rise or only fall.", scale=spec
            ) from None
    groups = [part.split() for part in spec.split(",")]
    tokens = [_token(rating) for group in groups for rating in group]
    if not all(groups) or not 2 <= len(groups) <= MAX_STATES:
        raise InputError(
            "--states {scale!r} must have 2 to {most} states: {why}.",
            scale=spec,
            most=MAX_STATES,
            why=_HOW_TO_LIST,
        )
    if len(set(tokens)) < len(tokens):
        raise InputError("--states {scale!r} names a rating twice.", scale=spec)
    return _listed_scale(groups)


def infer_scale(columns: list[pd.Series], where: str) -> Scale:
    """The scale 1..J or I..IV, where the ratings are plainly one of those."""
    seen: dict[int, tuple[pd.Series, np.ndarray]] = {}
    roman = False
    for column in columns:
        codes, texts = distinct_texts(column)
        for index, text in enumerate(texts):
            if _is_unrated(text):
                continue
            token = _token(text)
            state = ROMAN.index(token) + 1 if token in ROMAN else int(token) if token.isdecimal() else 0
            if not 1 <= state <= MAX_STATES:
                cause = msg(
                    'is not a state 1, 2, ... or I to IV; {why}, or cut an index: "cut:80,60,40"',
                    why=_HOW_TO_LIST,
                )
                raise cell_error(column, codes == index, where, cause)
            roman |= token in ROMAN
            seen.setdefault(state, (column, codes == index))
    if not seen:
        raise InputError("{file}: no row has a rating.", file=where)
    for lower, upper in pairwise(sorted(seen)):
        if upper - lower > 3:
            cause = msg(
                "lies far beyond the other ratings, which end at {last}; correct it or give --states",
                last=lower,
            )
            raise cell_error(*seen[upper], where, cause)
    count = max(*seen, 4 if roman else 2)
    state_of = {str(state): state for state in range(1, count + 1)}
    labels = list(ROMAN[:count]) if roman and count <= len(ROMAN) else list(state_of)
    return Scale(labels, state_of | {numeral: state for state, numeral in enumerate(ROMAN[:count], 1)})


def _listed_scale(groups: list[list[str]]) -> Scale:
    state_of = {_token(rating): state for state, group in enumerate(groups, 1) for rating in group}
    return Scale([" ".join(group) for group in groups], state_of)


def _cut_scale(cuts: tuple[float, ...]) -> Scale:
    steps = np.diff(cuts)
    if len(cuts) >= MAX_STATES or not np.isfinite(cuts).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError("cuts out of order")
    between = [f"{min(pair):g} to {max(pair):g}" for pair in pairwise(cuts)]
    if cuts[0] > cuts[-1]:
        return Scale([f"from {cuts[0]:g}", *between, f"under {cuts[-1]:g}"], cuts=cuts)
    return Scale([f"under {cuts[0]:g}", *between, f"from {cuts[-1]:g}"], cuts=cuts)


def _is_unrated(text: str) -> bool:
    return is_missing(text) or text.upper() == "N"


def _token(text: str) -> str:
    token = text.upper().removesuffix(".").replace(" ", "").replace("_", "")
    if described := re.fullmatch(r"(?:健全度|判定区分|区分)?([IVX]+|\d+)(?:[(:].*|[^\x00-\x7f]+)?", token):
        token = described[1]
    if re.fullmatch(r"\d{1,6}([.,]\d*)?(E\+?\d{1,2})?", token):
        number = float(token.replace(",", "."))
        return str(int(number)) if number.is_integer() else str(number)
    return _JAPANESE_GRADES.get(token, token)
