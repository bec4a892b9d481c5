"""Points out a joint that was already damaged when its baseline began, by comparison with its peers.

Its peers are the sensed joints of its bridge. Bridges with too few of them are pooled along their route.
"""

from collections import defaultdict
from collections.abc import Collection
from typing import cast

import sqlalchemy as sa

from spanwatch.detection import PEER_RECORDS, Reason, unlike_peers
from spanwatch.monitoring.scoring.episodes import Change, settle, withdraw
from spanwatch.monitoring.scoring.series import observation
from spanwatch.store.alerts import WARNING
from spanwatch.store.database import select_among
from spanwatch.store.tables import alerts, assets, baselines, bridges, nodes, records
from spanwatch.store.waveforms import request_waveform
from spanwatch_wire import record as wire

_LEAST_GROUP = 4
_LARGEST_GROUP = 16  # comparing costs the square of this


def compare_with_peers(connection: sa.Connection, now: float, node_ids: Collection[int]) -> list[Change]:
    """Judge anew the groups that these nodes belong to. The caller holds the shared tables."""
    if not node_ids:
        return []
    groups = [group for group in _groups(connection, node_ids) if any(n in node_ids for n in group)]
    members = [node_id for group in groups for node_id in group]
    samples = _first_records(connection, members)
    raised = select_among(connection, alerts.select().filter_by(kind="peer"), alerts.c.node_id, members)
    existing = {alert.baseline_id: alert for alert in raised}
    changes = []
    for group in groups:
        ready = {node_id: samples[node_id] for node_id in group if len(samples[node_id]) == PEER_RECORDS}
        if len(ready) < _LEAST_GROUP:
            continue
        verdicts = unlike_peers(
            {
                node_id: [observation(cast(wire.Summary, wire.parse(row.data)), None) for row in rows]
                for node_id, rows in ready.items()
            }
        )
        for node_id, rows in ready.items():
            alert = existing.get(rows[-1].baseline_id)
            if node_id in verdicts:
                changes.append(settle(connection, now, alert, _alert_values(rows[-1], verdicts[node_id])))
                request_waveform(connection, now, rows[-1])
            elif alert is not None:
                changes.append(withdraw(connection, now, alert))
    return [change for change in changes if change is not None]


def _groups(connection: sa.Connection, node_ids: Collection[int]) -> list[list[int]]:
    placed = sa.select(nodes.c.id, bridges.c.id.label("bridge_id"), bridges.c.route_id)
    placed = placed.select_from(nodes.join(assets).join(bridges)).where(assets.c.kind == "joint")
    own = select_among(connection, placed, nodes.c.id, node_ids)
    by_bridge = _by_bridge(select_among(connection, placed, bridges.c.id, {row.bridge_id for row in own}))
    groups = [[row.id for row in rows] for rows in by_bridge if len(rows) >= _LEAST_GROUP]
    routes = {rows[0].route_id for rows in by_bridge if len(rows) < _LEAST_GROUP} - {None}
    pooled: dict[str, list[int]] = defaultdict(list)
    for rows in _by_bridge(select_among(connection, placed, bridges.c.route_id, routes)):
        if len(rows) < _LEAST_GROUP:
            pooled[rows[0].route_id] += [row.id for row in rows]
    return [part for group in (*groups, *pooled.values()) for part in _split(sorted(group))]


def _by_bridge(rows: list[sa.Row]) -> list[list[sa.Row]]:
    by_bridge = defaultdict(list)
    for row in rows:
        by_bridge[row.bridge_id].append(row)
    return list(by_bridge.values())


def _split(group: list[int]) -> list[list[int]]:
    parts = -(-len(group) // _LARGEST_GROUP)
    return [group[len(group) * part // parts : len(group) * (part + 1) // parts] for part in range(parts)]


def _first_records(connection: sa.Connection, node_ids: list[int]) -> dict[int, list[sa.Row]]:
    """The first usable records of each node's latest baseline."""
    begun = sa.select(baselines.c.node_id, baselines.c.id).order_by(baselines.c.at, baselines.c.id)
    latest = {row.node_id: row.id for row in select_among(connection, begun, baselines.c.node_id, node_ids)}
    early = records.select().where(records.c.ordinal <= PEER_RECORDS).order_by(records.c.ordinal)
    samples = defaultdict(list)
    for row in select_among(connection, early, records.c.node_id, node_ids):
        if row.baseline_id == latest[row.node_id]:
            samples[row.node_id].append(row)
    return samples


def _alert_values(record: sa.Row, reason: Reason) -> dict:
    place = ("node_id", "asset_id", "baseline_id", "epoch", "sequence")
    return {name: record._mapping[name] for name in (*place, "measured_at", "time_known", "received_at")} | {
        "episode": f"peer:{record.baseline_id}",
        "kind": "peer",
        "severity": WARNING,
        "reason_code": reason.code,
        "reason_values": {name: float(value) for name, value in reason.values.items()},
        "reason": reason.text,
    }
