"""A detector's memory and its stored form: magic, version, JSON counters, arrays, CRC-32."""

import struct
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic_core import from_json, to_json  # four times as fast as the standard library's

from spanwatch.detection.baseline import Reference
from spanwatch.detection.channel import CHANNEL, SPOT_ROWS
from spanwatch.detection.escalation import Level
from spanwatch.detection.health import Spell
from spanwatch.detection.indicators import COUNT, MODE, SPOTS
from spanwatch.detection.plain_rule import AicSteps
from spanwatch.detection.watch import Progress, Watch
from spanwatch.errors import InputError

VERSION = 1
_MAGIC = b"SWDS"
_HEADER = struct.Struct("<4sHI")


@dataclass
class Episode:
    """The open alert of the sequential or the plain rule."""

    kind: str
    index: int
    severity: str
    escalation: int = 0


@dataclass
class State:
    """`early` holds the first records of a baseline, packed, until there are enough to learn from."""

    index: int = -1
    last_time_s: float | None = None
    rate_hz: float | None = None
    aic_steps: AicSteps = field(default_factory=AicSteps)
    sensor: Spell = field(default_factory=Spell)
    battery: Spell = field(default_factory=Spell)
    episode: Episode | None = None
    early: list[bytes] = field(default_factory=list)
    watch: Watch | None = None
    # Index and time of the latest judged records, from which an onset is dated.
    recent: bytes = b""


def pack(state: State) -> bytes:
    watch = state.watch
    learnt = [part.tobytes() for part in (watch.modes, watch.channels, watch.spots)] if watch else state.early
    blocks = [state.recent, *learnt]
    counters = {
        "position": [state.index, state.last_time_s, state.rate_hz],
        "aic_steps": _values(state.aic_steps),
        "spells": [_values(state.sensor), _values(state.battery)],
        "episode": state.episode and _values(state.episode),
        "watch": watch and [_values(part) for part in (watch.reference, watch.progress, watch.level)],
        "blocks": [len(block) for block in blocks],
    }
    text = to_json(counters)
    body = b"".join([_HEADER.pack(_MAGIC, VERSION, len(text)), text, *blocks])
    return body + zlib.crc32(body).to_bytes(4, "little")


def unpack(data: bytes) -> State:
    if len(data) < _HEADER.size + 4 or data[:4] != _MAGIC:
        raise InputError("this is not a detector's state")
    _, version, text_length = _HEADER.unpack_from(data)
    if version > VERSION:
        raise InputError(f"the detector's state has version {version}, newer than this Spanwatch's {VERSION}")
    if zlib.crc32(memoryview(data)[:-4]) != int.from_bytes(data[-4:], "little"):
        raise InputError("the detector's state is damaged; replay the joint's records to rebuild it")
    offset = _HEADER.size + text_length
    counters = from_json(data[_HEADER.size : offset])
    blocks = []
    for length in counters["blocks"]:
        blocks.append(data[offset : offset + length])
        offset += length
    index, last_time_s, rate_hz = counters["position"]
    sensor, battery = (Spell(*values) for values in counters["spells"])
    episode = counters["episode"] and Episode(*counters["episode"])
    state = State(index, last_time_s, rate_hz, AicSteps(*counters["aic_steps"]), sensor, battery, episode)
    state.recent = blocks[0]
    if counters["watch"] is None:
        state.early = blocks[1:]
        return state
    reference, progress, level = counters["watch"]
    modes, channels = (
        np.frombuffer(bytearray(blocks[1]), MODE),
        np.frombuffer(bytearray(blocks[2]), CHANNEL, COUNT),
    )
    spots = np.frombuffer(bytearray(blocks[3]), "<f4").reshape(SPOT_ROWS, SPOTS)
    state.watch = Watch(Reference(*reference), modes, channels, spots, Progress(*progress), Level(*level))
    return state


def _values(part: Any) -> list[Any]:
    return list(vars(part).values())
