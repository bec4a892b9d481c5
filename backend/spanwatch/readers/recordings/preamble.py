"""What the lines above a logger's table say: the sample rate and the start time."""

import re

from spanwatch.columns.dates import time_in
from spanwatch.readers.recordings.time_axis import tidy_rate, unit_s

_VALUE = r"""(?P<before>[ ]?[(\[][^)\]\n]{1,8}[)\]]|[_ ]k?hz|_m?s)?["' ]*[:=,;\t ]["':=,;\t ]{0,6}
    (?P<number>\d+(?:[.,]\d+)*(?:e[-+]?\d{1,2})?)["' ,;\t]{0,3}(?P<after>[a-zμ/]{0,9})"""
_RATE = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|samples[ ]per[ ]second|(?:scan|data)[ _]?rate"
    r"|^\W*(?:rate|frequency)|(?<![a-z])(?:fs|odr)|サンプリング(?:周波数|レート))" + _VALUE,
    re.VERBOSE | re.MULTILINE,
)
_INTERVAL = re.compile(
    r"(?:sampl(?:e|ing)[ _-]?(?:interval|period)|delta[ _]?[xt]|time[ _]?step|(?<![a-z])dt"
    r"|(?:サンプリング|測定)(?:周期|間隔))" + _VALUE,
    re.VERBOSE,
)
_DATE = re.compile(r"(?<!\d)(?:19|20)\d\d[-/.年] ?\d\d?[-/.月] ?\d\d?日?")
_CLOCK = re.compile(r"(?<![\d:])\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?")


def stated_rate_hz(text: str) -> float | None:
    text = text.casefold()
    if match := _RATE.search(text):
        kilo = re.search(r"k(hz|s)", f"{match['before']} {match['after']}")
        return _number(match["number"], grouped=not kilo) * (1000 if kilo else 1) or None
    if match := _INTERVAL.search(text):
        interval_s = _number(match["number"], grouped=False) * (
            unit_s(f"{match['before']} {match['after']}") or 1
        )
        return tidy_rate(1 / interval_s) if interval_s else None
    return None


def stated_start_s(text: str) -> float | None:
    # When a file was exported says nothing of when it was recorded.
    text = re.sub(r"(?im)^.*(export|print|calibrat|firmware|出力|校正).*$", "", text)
    day = _DATE.search(text)
    if day is None:
        return None
    clock = _CLOCK.search(text, day.end())
    return time_in(f"{day[0]} {clock[0]}" if clock else day[0])


def _number(text: str, grouped: bool) -> float:
    if grouped and re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d+)?", text):
        return float(text.replace(",", ""))
    leading = re.match(r"\d+(?:[.,]\d+)?(?:e[-+]?\d+)?", text)
    return float(leading[0].replace(",", ".")) if leading else 0.0
