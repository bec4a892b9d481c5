"""What a VictoriaMetrics does with points. It answers 204 also to those that it drops, so we have to ask."""

import re
from typing import NamedTuple

import urllib3

_TIMEOUT_S = 10
_MOST_BYTES = 2**21
_FLAG = re.compile(r'^flag\{name="([\w.]+)", ?value="([^"]*)"', re.MULTILINE)
_DURATION = re.compile(r"(\d+(?:\.\d+)?)([shdwyM]?)")
_DAY_S = 86400
_UNIT_S = {"s": 1, "h": 3600, "d": _DAY_S, "w": 7 * _DAY_S, "y": 365 * _DAY_S} | dict.fromkeys(
    ("", "M"), 31 * _DAY_S
)


class Habits(NamedTuple):
    retention_s: float
    keeps_repeats: bool


def habits_of(url: str, token: str | None) -> Habits | None:
    """None for another kind of server, or one whose `/metrics` is closed to us."""
    headers = {"Authorization": f"Token {token}"} if token else {}
    try:
        with urllib3.PoolManager(timeout=_TIMEOUT_S, retries=False) as pool:
            answer = pool.request("GET", f"{url}/metrics", headers=headers, preload_content=False)
            flags = dict(_FLAG.findall(answer.read(_MOST_BYTES).decode(errors="replace")))
            answer.close()
    except urllib3.exceptions.HTTPError:
        return None
    if not (retention := _DURATION.fullmatch(flags.get("retentionPeriod", ""))):
        return None
    return Habits(float(retention[1]) * _UNIT_S[retention[2]], flags.get("dedup.minScrapeInterval") == "0s")
