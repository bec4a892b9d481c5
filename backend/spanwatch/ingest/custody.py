"""Accounts for every sequence number of a node: stored, still to come, to be asked for again, or lost."""

from collections.abc import Iterable, Sequence

import sqlalchemy as sa

from spanwatch.ingest.arrivals import Heard
from spanwatch.store.node_rows import NodeRow
from spanwatch.store.tables import records
from spanwatch_wire import ledger
from spanwatch_wire.messages import MAX_TASKS
from spanwatch_wire.record import VOID, Record

_NO_STATUS = {"sequence": 0, "oldest": 0, "acknowledged": 0, "first_epoch": 0}


def account(connection: sa.Connection, node: NodeRow, heard: Iterable[Heard], new: Sequence[Record]) -> None:
    """Update the node's row from its reports and its `new` records, which are not yet in the table."""
    before = node["status"] or _NO_STATUS
    for contact in sorted(heard, key=lambda item: (item.status.epoch, item.status.clock_s)):
        _note_contact(node, contact)
    status = node["status"] or _NO_STATUS
    sequences = sorted(record.sequence for record in new if record.epoch >= status["first_epoch"])
    end = node["held_end"] + len(sequences)
    in_step = (
        not node["missing"]
        and sequences == list(range(node["held_end"], end))
        and max(status["acknowledged"], status["oldest"]) <= end
        and (status["first_epoch"] == before["first_epoch"] or not node["stored"])
    )
    if in_step:
        node["held_end"], node["backlog"] = end, max(0, status["sequence"] - end)
    else:
        _recount(connection, node, status, sequences)
    node["stored"] += sum(record.kind != VOID for record in new)


def _note_contact(node: NodeRow, contact: Heard) -> None:
    status, last = contact.status, node["status"]
    order = (status.epoch, status.clock_s, status.sequence, status.acknowledged, status.last_command)
    is_news = last is None or status.sequence != last["sequence"]
    if last is not None:
        names = ("epoch", "clock_s", "sequence", "acknowledged", "last_command")
        if order <= tuple(last[name] for name in names):
            return
    if not contact.is_current:
        return
    node["status"] = {name: value for name, value in vars(status).items() if name != "node_id"}
    node["last_gateway"], node["rssi_dbm"] = contact.gateway, contact.rssi_dbm
    node["last_contact_at"] = contact.time_s
    if is_news:
        node["last_active_at"] = contact.time_s


def _recount(connection: sa.Connection, node: NodeRow, status: dict[str, int], new: list[int]) -> None:
    query = sa.select(records.c.sequence).filter_by(node_id=node["id"])
    held = sorted({*connection.scalars(query.where(records.c.epoch >= status["first_epoch"])), *new})
    node["held_end"] = held[-1] + 1 if held else 0
    handed_over = max(node["held_end"], status["acknowledged"], status["oldest"])
    gaps = ledger.missing(held, status["oldest"], handed_over)
    node["resend"] = gaps[:MAX_TASKS] or None
    node["missing"] = sum(end - first for first, end in gaps)
    node["lost"] = status["oldest"] - sum(sequence < status["oldest"] for sequence in held)
    node["backlog"] = max(0, status["sequence"] - handed_over)
