"""Gives stored records better times, when a pass comes to be believed or ceases to be."""

import sqlalchemy as sa

from spanwatch.errors import InputError
from spanwatch.ingest.claims import DAY_S, DISCARDED, Claim
from spanwatch.ingest.clocks import Dating, NodeClock
from spanwatch.monitoring.scoring import Scorer, episodes
from spanwatch.monitoring.scoring.series import Position
from spanwatch.store.database import Database
from spanwatch.store.node_rows import NodeRow, lock_nodes
from spanwatch.store.tables import alerts, contacts, patrols, records, waveforms

_NODES_PER_TRANSACTION = 50


def discard_times(
    store: Database, first_s: float, last_s: float, *, gateway: str | None = None, node_id: int | None = None
) -> int:
    """Disbelieve for good the passes dated within these times, and date their records anew. Counts them."""
    chosen = [contacts.c.at.between(first_s, last_s), contacts.c.doubt.is_distinct_from(DISCARDED)]
    chosen += [] if gateway is None else [contacts.c.gateway == gateway]
    chosen += [] if node_id is None else [contacts.c.node_id == node_id]
    node_ids = [row[0] for row in store.rows(sa.select(contacts.c.node_id).where(*chosen).distinct())]
    if not node_ids:
        raise InputError("no pass is dated then, or its time is discarded already")
    count = 0
    for start in range(0, len(node_ids), _NODES_PER_TRANSACTION):
        with store.write() as connection:
            now, nodes = (
                store.clock(),
                lock_nodes(connection, node_ids[start : start + _NODES_PER_TRANSACTION]),
            )
            scorer, disproved = Scorer(connection, nodes, now), []
            for node in nodes.values():
                discard = (
                    contacts.update().where(*chosen).filter_by(node_id=node["id"]).values(doubt=DISCARDED)
                )
                rows = connection.execute(discard.returning(*(contacts.c[name] for name in Claim._fields)))
                discarded = [Claim(*row) for row in rows]
                clock = NodeClock(connection, node, (), rejudge=True)
                clock.overturned += discarded
                if position := redate(connection, now, scorer, node, clock):
                    scorer.advance(node, redo_from=position, afresh=True)
                disproved += [(node["id"], claim) for claim in clock.overturned if claim.doubt]
                count += len(discarded)
            scorer.finish()
            forget_patrols(connection, now, disproved)
    return count


def redate(
    connection: sa.Connection, now: float, scorer: Scorer, node: NodeRow, clock: NodeClock
) -> Position | None:
    """Store the clock's changed verdicts and what follows from them. Returns the first record changed."""
    for claim in clock.overturned:
        this = contacts.update().filter_by(node_id=node["id"], epoch=claim.epoch, clock_s=claim.clock_s)
        connection.execute(this.values(doubt=claim.doubt))
        for name in ("last_contact_at", "last_active_at"):
            if node[name] == claim.at:
                node[name] = clock.time_of_pass(claim, now)
    names = ("id", "epoch", "sequence", "clock_s", "received_at", *Dating._fields)
    query = sa.select(*(records.c[name] for name in names)).filter_by(node_id=node["id"])
    if not clock.has_better_times:
        query = query.where(~records.c.time_known, records.c.epoch.in_(clock.new_epochs))
    elif not clock.overturned:
        # Earlier records keep their times, which an export may already have sent.
        query = query.where(
            ~records.c.time_known | (sa.tuple_(records.c.epoch, records.c.clock_s) > clock.settled_until)
        )
    changed = []
    for row in connection.execute(query).all():
        if (dating := clock.date(row, row.received_at)) != tuple(row[-len(Dating._fields) :]):
            scorer.retime(row.id, *dating)
            changed.append((row.epoch, row.sequence))
    if changed:
        same = [records.c[name] == waveforms.c[name] for name in ("node_id", "epoch", "sequence")]
        measured_at = sa.select(records.c.measured_at).where(*same).scalar_subquery()
        own = waveforms.update().filter_by(node_id=node["id"])
        connection.execute(own.values(measured_at=sa.func.coalesce(measured_at, waveforms.c.measured_at)))
    return min(changed, default=None)


def forget_patrols(connection: sa.Connection, now: float, disproved: list[tuple[int, Claim]]) -> None:
    """Undo the patrols and silences that rest on these nodes' passes. Needs the shared tables' lock."""
    for node_id, claim in disproved:
        connection.execute(patrols.delete().filter_by(day=int(claim.at // DAY_S), at=claim.at))
        silences = alerts.select().filter_by(
            node_id=node_id, kind="silent", onset_at=claim.at, withdrawn_at=None
        )
        for alert in connection.execute(silences).all():
            episodes.withdraw(connection, now, alert)
