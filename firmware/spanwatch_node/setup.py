"""Gives a node its identity and describes it; `spanwatch flash` calls these at the REPL."""

from binascii import hexlify

from spanwatch_node import state
from spanwatch_node.files import FolderFiles
from spanwatch_node.node import MAX_DURATION_S
from spanwatch_node.storage import Storage
from spanwatch_wire import keys, record

TYPE_CHECKING = False
if TYPE_CHECKING:
    from spanwatch_node.interfaces import Files

_LEAST_CAPACITY = 4
_MOST_VEHICLES = 16


def describe(files: "Files | None" = None) -> dict[str, object] | None:
    """None for a node with no identity. The key itself is not shown."""
    files = files or FolderFiles()
    held = state.load(files)
    if held is None:
        return None
    storage = Storage(files, held)
    return {
        "node_id": held.node_id,
        "epoch": max(held.epoch, held.first_epoch),
        "first_epoch": held.first_epoch,
        "sequence": storage.sequence,
        "uncollected": storage.sequence - storage.acknowledged,
        "key_check": hexlify(keys.tag(held.key, b"K", b"", 4)).decode(),
        "interval_s": held.interval_s,
        "offset_s": held.offset_s,
        "duration_s": held.duration_s,
        "vehicles": held.vehicles,
    }


def provision(
    node_id: int, key: bytes, first_epoch: int = 1, files: "Files | None" = None, **settings: int
) -> None:
    """Settings are `interval_s`, `offset_s`, `duration_s`, `vehicles`, `capacity` and `windows`.

    Under the same id a node keeps its records, its numbering and the settings not named. It refuses
    another id with StateError while it holds records that no vehicle has collected.
    """
    files = files or FolderFiles()
    if not 0 <= node_id <= record.MAX_NODE_ID or not 0 <= first_epoch <= record.MAX_EPOCH:
        raise ValueError("a node id is below 2**31 and an epoch below 2**16")
    if not keys.KEY_BYTES <= len(key) <= 2 * keys.KEY_BYTES:
        raise ValueError("a key has 16 to 32 bytes, not %d" % len(key))
    held = state.load(files) or _salvage(files)
    chosen = held if held and held.node_id == node_id else state.State(node_id, key, first_epoch)
    if chosen is not held:
        chosen.vehicles = state.DEFAULT_VEHICLES
    several = chosen.vehicles > 1
    _apply(chosen, settings)
    # The backend takes an epoch's summaries to be of one method.
    if chosen is held and several != (chosen.vehicles > 1):
        chosen.epoch = min(chosen.epoch + 1, record.MAX_EPOCH)
    if held and chosen is not held:
        storage = Storage(files, held)
        uncollected = storage.sequence - storage.acknowledged
        if uncollected:
            raise state.StateError("node %d holds %d uncollected records" % (held.node_id, uncollected))
        storage.erase()
    # The backend expects a new key's records from this epoch on, and a salvaged queue may not show the last.
    chosen.epoch = max(chosen.epoch, first_epoch - 1)
    Storage(files, chosen).save_state(True, key=bytes(key))


def _apply(chosen: state.State, settings: dict[str, int]) -> None:
    for name, value in settings.items():
        if name not in ("interval_s", "offset_s", "duration_s", "vehicles", "capacity", "windows"):
            raise ValueError("there is no setting %s" % name)
        if not isinstance(value, int) or value < 0:
            raise ValueError("%s must be a whole number, 0 or more" % name)
        setattr(chosen, name, value)
    if not 1 <= chosen.duration_s <= min(chosen.interval_s - 1, MAX_DURATION_S):
        raise ValueError("a recording lasts from 1 s to a day, and less than the interval")
    if not 1 <= chosen.vehicles <= _MOST_VEHICLES:
        raise ValueError("a summary is of 1 to %d vehicles" % _MOST_VEHICLES)
    if chosen.capacity < _LEAST_CAPACITY:
        raise ValueError("the queue needs room for at least %d records" % _LEAST_CAPACITY)


def _salvage(files: "Files") -> state.State | None:
    """The identity in the queue of a node whose state is unreadable, with no key."""
    found = state.State(0, b"", 0)
    storage = Storage(files, found)
    for sequence in range(storage.sequence - 1, storage.oldest - 1, -1):
        data = storage.read(sequence)
        if data:
            if found.epoch < 0:
                found.node_id, found.epoch, _ = record.identity(data)
            found.first_epoch = record.identity(data)[1]
    # Whether the dropped records had been collected is no longer known.
    found.oldest = storage.oldest
    return found if found.epoch >= 0 else None
