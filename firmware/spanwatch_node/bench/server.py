"""Serves a bench session on standard input and output, which on a board are its serial port.

A request is a line of JSON, [clock_s, name, arguments], and so is its reply, [error or null, result].
An empty line ends the session. During "record_day" the node asks for each block of samples with one READY
byte, because a board's serial port has a 260-byte buffer and no flow control.
"""

import json
import sys
from binascii import hexlify, unhexlify

from spanwatch_node.bench.parts import FedHardware
from spanwatch_node.bench.session import Session
from spanwatch_node.files import FolderFiles

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

READY = b"\x06"
GREETING = "spanwatch bench 1"


def to_json(value: "Any") -> "Any":
    if isinstance(value, bytes):
        return {"hex": hexlify(value).decode()}
    if isinstance(value, (list, tuple)):
        return [to_json(item) for item in value]
    if isinstance(value, dict):
        return {name: to_json(item) for name, item in value.items()}
    return value


def from_json(value: "Any") -> "Any":
    if isinstance(value, list):
        return [from_json(item) for item in value]
    if isinstance(value, dict):
        if "hex" in value:
            return unhexlify(value["hex"])
        return {name: from_json(item) for name, item in value.items()}
    return value


def serve(folder: str) -> None:
    import micropython

    source: Any = sys.stdin.buffer
    sink = sys.stdout.buffer

    def read(block: "array[int]") -> int:
        sink.write(READY)
        return source.readinto(block) >> 2

    session = Session(FedHardware(read), FolderFiles(folder))
    # Samples are binary, and byte 3 among them must not count as Ctrl-C.
    micropython.kbd_intr(-1)
    try:
        print(GREETING)
        while True:
            line = source.readline().strip()
            if not line:
                return
            try:
                reply = [None, to_json(session.handle(*from_json(json.loads(line))))]
            except Exception as error:
                session.restart()
                reply = ["%s: %s" % (type(error).__name__, error), None]
            # In pieces: a long-lived heap may have no gap for a whole burst of frames as text.
            json.dump(reply, sys.stdout)
            print()
    finally:
        micropython.kbd_intr(3)
