"""The conditions that a node can be in, as SQL.

A node that has not been heard for a while is `silent` if the backend has raised that alert, `unanswered` if
a later patrol heard others on its bridge, and otherwise has only had a `missed_patrol`.
"""

from typing import Any, Literal, get_args

import sqlalchemy as sa

from spanwatch.messages.locale import DAY_S
from spanwatch.store import Store
from spanwatch.store.tables import alerts, assets, nodes, patrols
from spanwatch.web.visit import Visit

Condition = Literal[
    "silent",
    "unanswered",
    "missed_patrol",
    "sensor",
    "battery",
    "gaps",
    "backlog",
    "waiting",
    "spare",
    "revoked",
]
CONDITIONS: tuple[Condition, ...] = get_args(Condition)
PATROL_DAYS_SETTING = "patrol_due_days"
_DEFAULT_PATROL_DAYS = 14
MOUNTED = nodes.c.asset_id.is_not(None)


def patrol_due_days(store: Store) -> int:
    return int(store.setting(PATROL_DAYS_SETTING, _DEFAULT_PATROL_DAYS))


def conditions(visit: Visit) -> dict[str, Any]:
    """Each condition as a test on a row of `nodes`."""
    due_at = visit.now_s - patrol_due_days(visit.store) * DAY_S
    never_heard = nodes.c.last_contact_at.is_(None)
    overdue = MOUNTED & ((nodes.c.last_contact_at < due_at) | (never_heard & (nodes.c.mounted_at < due_at)))
    silent = nodes.c.id.in_(_silent_nodes())
    return {
        "silent": silent,
        "unanswered": overdue & ~silent & _passed_since(),
        "missed_patrol": overdue & ~silent & ~_passed_since(),
        "sensor": MOUNTED & nodes.c.id.in_(_still_alerting("sensor")),
        "battery": MOUNTED & nodes.c.id.in_(_still_alerting("battery")),
        "gaps": nodes.c.missing > 0,
        "backlog": nodes.c.backlog > 0,
        "waiting": MOUNTED & never_heard & (nodes.c.mounted_at >= due_at) & ~silent,
        "spare": ~MOUNTED & nodes.c.revoked_at.is_(None),
        "revoked": nodes.c.revoked_at.is_not(None),
    }


def conditions_of(visit: Visit, node_ids: list[int]) -> dict[int, list[str]]:
    if not node_ids:
        return {}
    tests = conditions(visit)
    with visit.store.read() as connection:
        rows = connection.execute(sa.select(nodes.c.id, *tests.values()).where(nodes.c.id.in_(node_ids)))
        return {
            node_id: [name for name, holds in zip(tests, row, strict=True) if holds] for node_id, *row in rows
        }


def _silent_nodes() -> sa.Select:
    """Clearing the alert does not make the node speak, so cleared ones count until it does."""
    node = nodes.alias()
    unchanged = alerts.c.onset_at == sa.func.coalesce(node.c.last_active_at, node.c.mounted_at)
    standing = (alerts.c.kind == "silent", alerts.c.ended_at.is_(None), alerts.c.withdrawn_at.is_(None))
    return sa.select(alerts.c.node_id).join(node, node.c.id == alerts.c.node_id).where(*standing, unchanged)


def _still_alerting(kind: str) -> sa.Select:
    return sa.select(alerts.c.node_id).filter_by(kind=kind, ended_at=None, cleared_at=None)


def _passed_since() -> Any:
    joint = assets.alias()
    heard_at = sa.func.coalesce(nodes.c.last_contact_at, nodes.c.mounted_at)
    bridge = sa.select(joint.c.bridge_id).where(joint.c.id == nodes.c.asset_id).correlate(nodes)
    later = (patrols.c.scope == "bridge", patrols.c.place_id == bridge.scalar_subquery())
    return sa.exists().where(*later, patrols.c.day > heard_at / DAY_S).correlate(nodes)
