"""Tells a silent node from a missed patrol.

Time alone proves nothing. A node is silent only when vehicles have heard its neighbours on several days
since it last had anything new: those on its bridge or, if it is alone there, those on its route.
"""

from collections.abc import Mapping

import sqlalchemy as sa

from spanwatch.detection import silence
from spanwatch.ingest.arrivals import Arrival
from spanwatch.monitoring.scoring import Scorer, episodes
from spanwatch.monitoring.scoring.settings import network_settings, settings_for
from spanwatch.store.alerts import WARNING, open_alert
from spanwatch.store.database import select_among, upsert
from spanwatch.store.strangers import has_other_key
from spanwatch.store.tables import alerts, assets, bridges, nodes, patrols

_DAY_S = 86400
_LONGEST_PASS_S = 6 * 3600
# A patrol may cover only part of a route, so a route's word counts for less.
MISSED_PATROLS = {"bridge": 2, "route": 3}


def review(connection: sa.Connection, now: float, arrivals: Mapping[int, Arrival], scorer: Scorer) -> None:
    """Enter the patrols that these contacts show, and raise or end alerts. Needs the shared tables' lock."""
    _end_silences(connection, now, arrivals)
    heard: dict[tuple[str, str | None, int], float] = {}
    for arrival in arrivals.values():
        place = scorer.place(arrival.node)
        for at in (contact.time_s for contact in arrival.contacts):
            day = int(at // _DAY_S)
            heard["bridge", place.bridge_id, day] = heard["route", place.route_id, day] = at
    rows = [
        {"scope": scope, "place_id": place_id, "day": day, "at": at}
        for (scope, place_id, day), at in heard.items()
        if place_id is not None
    ]
    if not rows:
        return
    insert = upsert(connection, patrols).on_conflict_do_nothing().returning(patrols)
    new = connection.execute(insert, rows).all()
    for scope in MISSED_PATROLS:
        if passed := [patrol for patrol in new if patrol.scope == scope]:
            _raise_silences(connection, now, scope, {patrol.place_id for patrol in passed})


def _end_silences(connection: sa.Connection, now: float, arrivals: Mapping[int, Arrival]) -> None:
    query = alerts.select().filter_by(kind="silent", ended_at=None, withdrawn_at=None)
    for alert in select_among(connection, query, alerts.c.node_id, arrivals):
        active_at = arrivals[alert.node_id].node["last_active_at"]
        if active_at is None or active_at == alert.onset_at:
            continue
        if active_at < alert.measured_at + _LONGEST_PASS_S:
            episodes.withdraw(connection, now, alert)  # it did answer; the report was late
        else:
            episodes.end(connection, now, alert.id, "silent", active_at)


def _raise_silences(connection: sa.Connection, now: float, scope: str, place_ids: set[str]) -> None:
    place = bridges.c.id if scope == "bridge" else bridges.c.route_id
    quiet_since = sa.func.coalesce(nodes.c.last_active_at, nodes.c.mounted_at)
    patrolled = (patrols.c.scope == scope, patrols.c.place_id == place)
    # The day of the patrol that would be the last straw, counting back from the latest.
    recent = sa.select(patrols.c.day).where(*patrolled).order_by(patrols.c.day.desc()).limit(1)
    deciding_day = recent.offset(MISSED_PATROLS[scope] - 1).scalar_subquery()
    reported = sa.exists().where(
        alerts.c.node_id == nodes.c.id, alerts.c.kind == "silent", alerts.c.onset_at == quiet_since
    )
    query = sa.select(nodes.c.id, nodes.c.asset_id, assets.c.detector_settings, quiet_since)
    query = query.add_columns(recent.with_only_columns(patrols.c.at).scalar_subquery())
    query = query.select_from(nodes.join(assets).join(bridges))
    query = query.where(quiet_since / _DAY_S < deciding_day, ~reported, ~has_other_key())
    if scope == "route":
        other_assets, other_nodes = assets.alias(), nodes.alias()
        company = sa.exists().select_from(other_nodes.join(other_assets))
        query = query.where(
            ~company.where(other_assets.c.bridge_id == bridges.c.id, other_nodes.c.id != nodes.c.id)
        )
    network = network_settings(connection)
    for node_id, asset_id, own, since, patrolled_at in select_among(connection, query, place, place_ids):
        if event := silence(since, patrolled_at, settings_for(own, network)):
            values = {
                "node_id": node_id,
                "asset_id": asset_id,
                "episode": f"silent:{since:.0f}",
                "kind": "silent",
            }
            values |= {"severity": WARNING, "reason_code": event.reason.code, "reason": event.reason.text}
            values |= {"reason_values": dict(event.reason.values), "onset_at": since}
            open_alert(
                connection,
                now,
                values | {"measured_at": event.time_s, "time_known": True, "received_at": now},
            )
