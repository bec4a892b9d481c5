"""Times a throwaway node's hardest work, on the cold mount that follows a deep sleep."""

from array import array

from spanwatch_node import setup
from spanwatch_node.bench.measured import erase
from spanwatch_node.bench.parts import FOLDER, FedHardware
from spanwatch_node.files import FolderFiles
from spanwatch_node.node import Node
from spanwatch_node.ticks import elapsed
from spanwatch_wire import frames, keys, node_end, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from spanwatch_node.interfaces import Hardware

_KEY = bytes(keys.KEY_BYTES)
_LOUD_SAMPLES = 251


def prepare() -> None:
    """A node with one record more than a burst, for after the sleep."""
    files = FolderFiles(FOLDER)
    erase(files)
    setup.provision(0, _KEY, files=files)
    voids: list[record.Record] = [record.Void(0, 0, 0, 0) for _ in range(frames.MAX_BURST + 1)]
    parts: Any = FedHardware(len)
    Node(parts, files).queue(voids, 0)


def answers(hardware: "Hardware") -> dict[str, int]:
    """The longest wait for a first answer, to a hail or an acknowledging poll, and for a further one."""
    node, clock, link_key = _node(hardware, len), hardware.clock, keys.link_key(_KEY)
    node.epoch()
    end, nonce = node_end.NodeEnd(node), bytes(frames.NONCE_BYTES)
    began_ms = clock.ticks_ms()
    (status,) = end.respond(frames.pack_hail(frames.Hail(nonce, 1, 0, [])))[1]
    waits_ms = [elapsed(clock.ticks_ms(), began_ms)]
    poll = frames.Poll(0, 1, list(range(1, frames.MAX_BURST + 1)))
    frame = frames.pack_request(poll, link_key, frames.session_of(nonce, frames.record_in(status)))
    began_ms = clock.ticks_ms()
    for _ in end.respond(frame)[1]:
        waits_ms.append(elapsed(clock.ticks_ms(), began_ms))
        began_ms = clock.ticks_ms()
    return {"answer_ms": max(waits_ms[:2]), "further_answer_ms": max(waits_ms[2:])}


def loud_day(hardware: "Hardware") -> dict[str, int]:
    """Noise near full scale, which makes the longest integers and the largest raw window."""
    loud, seed, position = array("i", range(_LOUD_SAMPLES)), 1, [0]
    for n in range(_LOUD_SAMPLES):
        seed = seed * 75 % 65537
        loud[n] = 14 * (seed - 32768)

    def read(block: "array[int]") -> int:
        for n in range(len(block)):
            block[n] = loud[(position[0] + n) % _LOUD_SAMPLES]
        position[0] += len(block)
        return len(block)

    node = _node(hardware, read)
    node.hardware.sensor.g_per_count = 78e-6
    made: Any = record.parse(node.record_day())
    return {"loud_summary_ms": node.activity["summary_ms"], "loud_vehicles": made.vehicles}


def _node(hardware: "Any", read: "Any") -> Node:
    parts: Any = FedHardware(read, hardware.watchdog)
    parts.clock, parts.hurry = hardware.clock, hardware.hurry
    return Node(parts, FolderFiles(FOLDER))
