"""What every recording format is read into: named channels, and the choice of one."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from spanwatch.columns import headers
from spanwatch.errors import InputError

MAX_SAMPLES = 64_000_000
_ACCELERATION = re.compile(
    r"acc|vib|加速度|振動|(?<![a-z])(g|gal|mg|m/s\^?2|a_?[xyz])(?![a-z])", re.IGNORECASE
)
_VERTICAL = re.compile(r"(?<![a-z])(a|acc|accel)?z(?![a-z])|vert|鉛直|上下", re.IGNORECASE)


@dataclass
class Channel:
    """`load` gives the samples, so that a fault in a channel nobody asked for does no harm."""

    name: str
    load: Callable[[], np.ndarray]
    rate_hz: float | None = None
    start_s: float | None = None
    unit: str = ""
    fault: str | None = None


@dataclass
class Contents:
    format: str
    channels: list[Channel]
    notes: list[str] = field(default_factory=list)


def check_sample_count(name: str, count: float) -> None:
    if count > MAX_SAMPLES:
        raise InputError(f"{name}: more than the limit of {MAX_SAMPLES:,} samples.")


def choose_channel(contents: Contents, wanted: str | int | None, where: str) -> Channel:
    """The channel by name or by index from 0; by default the vertical acceleration, else the first."""
    channels = contents.channels
    if not channels:
        raise InputError(f"{where}: this {contents.format} file holds no series of samples.")
    names = [channel.name for channel in channels]
    if wanted is None:
        likely = [c for c in channels if _ACCELERATION.search(f"{c.name} {c.unit}")] or channels
        chosen = next((channel for channel in likely if _VERTICAL.search(channel.name)), likely[0])
        if len(channels) > 1:
            others = headers.list_headers(names, most=8)
            contents.notes.append(f"Read channel {chosen.name}; --channel picks another of {others}.")
        return chosen
    if str(wanted).isdecimal() and int(wanted) < len(channels):
        return channels[int(wanted)]
    for spell in (str, headers.key, headers.bare_key, _last_part):
        matches = [channel for channel in channels if spell(channel.name) == spell(str(wanted))]
        if len(matches) == 1:
            return matches[0]
    listed = headers.list_headers(f"{index} = {name}" for index, name in enumerate(names))
    raise InputError(f"{where}: {wanted!r} does not pick one channel. The channels are: {listed}.")


def _last_part(name: str) -> str:
    return headers.bare_key(name.rpartition("/")[2])
