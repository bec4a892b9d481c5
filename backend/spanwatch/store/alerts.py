"""What people do with alerts. Acknowledged and cleared are independent, and nothing clears by timeout."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.store.checks import (
    MAX_ID_CHARACTERS,
    NotFoundError,
    checked_id,
    checked_row_id,
    checked_text,
    checked_time,
)
from spanwatch.store.database import Database, lock_shared_tables
from spanwatch.store.tables import alert_history, alerts

SYSTEM = "spanwatch"
DAMAGE_KINDS = ("abrupt", "gradual")
OUTCOMES = ("confirmed", "false", "repaired")
NOTICE, WARNING, CRITICAL = 1, 2, 3


class Alerts:
    """Repeating an action changes nothing; each real change is entered in the alert's history."""

    def __init__(self, database: Database) -> None:
        self._database = database

    def get(self, alert_id: int) -> sa.Row:
        with self._database.read() as connection:
            return _find(connection, alert_id)

    def find(self, *, open_only: bool = False, asset_id: str | None = None) -> list[sa.Row]:
        """Alerts in order of measurement, without the withdrawn ones."""
        query = sa.select(alerts).where(alerts.c.withdrawn_at.is_(None))
        if open_only:
            query = query.where(alerts.c.cleared_at.is_(None))
        if asset_id is not None:
            query = query.where(alerts.c.asset_id == asset_id)
        with self._database.read() as connection:
            return list(connection.execute(query.order_by(alerts.c.measured_at, alerts.c.id)))

    def history(self, alert_id: int) -> list[sa.Row]:
        query = sa.select(alert_history).where(alert_history.c.alert_id == alert_id)
        with self._database.read() as connection:
            _find(connection, alert_id)
            return list(connection.execute(query.order_by(alert_history.c.id)))

    def acknowledge(self, alert_id: int, *, actor: str) -> None:
        now = self._database.clock()
        self._act(alert_id, actor, "acknowledged", acknowledged_at=now, acknowledged_by=actor)

    def clear(self, alert_id: int, *, actor: str) -> None:
        self._act(alert_id, actor, "cleared", cleared_at=self._database.clock(), cleared_by=actor)

    def reopen(self, alert_id: int, *, actor: str) -> None:
        self._act(alert_id, actor, "reopened", cleared_at=None, cleared_by=None)

    def comment(self, alert_id: int, text: str, *, actor: str) -> None:
        if not (text := checked_text(text, msg("the comment"))):
            raise InputError("the comment is empty")
        self._act(alert_id, actor, "commented", text)

    def assign(self, alert_id: int, assignee: str | None, *, actor: str) -> None:
        name = checked_text(assignee or "", msg("the assignee"), MAX_ID_CHARACTERS)
        self._act(alert_id, actor, "assigned", name, assignee=name or None)

    def set_outcome(self, alert_id: int, outcome: str | None, *, actor: str) -> None:
        if outcome is not None and outcome not in OUTCOMES:
            raise InputError(
                "the outcome must be one of {outcomes}, not {value!r}",
                outcomes=", ".join(OUTCOMES),
                value=outcome,
            )
        self._act(alert_id, actor, "outcome", outcome or "", outcome=outcome)

    def silence(self, alert_id: int, until: float | None, *, actor: str) -> None:
        """Hold back notices until a time, or with None let them through again. The alert stays open."""
        if until is None:
            self._act(alert_id, actor, "unsilenced", silenced_until=None)
            return
        if checked_time(until, msg("the end of a silence")) <= self._database.clock():
            raise InputError("a silence must end in the future")
        shown = datetime.fromtimestamp(until, UTC).isoformat(timespec="seconds")
        self._act(alert_id, actor, "silenced", shown, silenced_until=until)

    def _act(self, alert_id: int, actor: str, action: str, detail: str = "", **values: Any) -> None:
        actor = checked_id(actor, msg("the actor"))
        with self._database.write() as connection:
            lock_shared_tables(connection)
            alert = _find(connection, alert_id)._mapping
            already = action in ("acknowledged", "cleared") and alert[f"{action}_at"] is not None
            if already or (values and all(alert[name] == value for name, value in values.items())):
                return
            change_alert(connection, alert_id, self._database.clock(), action, detail, values, actor)


def open_alert(connection: sa.Connection, now: float, values: dict[str, Any]) -> int:
    alert_id = connection.execute(alerts.insert().returning(alerts.c.id), values | {"raised_at": now})
    new_id = alert_id.scalar_one()
    change_alert(connection, new_id, now, "raised", values, {})
    return new_id


def change_alert(
    connection: sa.Connection,
    alert_id: int,
    now: float,
    action: str,
    detail: str | Mapping[str, Any],
    values: dict[str, Any],
    actor: str = SYSTEM,
) -> None:
    """Set `values` and say so in the history. The caller holds the lock on the shared tables.

    `detail` is a text, or an alert's columns, whose reason is meant.
    """
    if values:
        connection.execute(alerts.update().where(alerts.c.id == alert_id).values(values))
    entry = {"alert_id": alert_id, "at": now, "actor": actor, "action": action, "detail": detail}
    if not isinstance(detail, str):
        entry |= {"detail": detail["reason"]} | {
            name: detail[name] for name in ("reason_code", "reason_values")
        }
    connection.execute(alert_history.insert(), entry)


def _find(connection: sa.Connection, alert_id: int) -> sa.Row:
    query = sa.select(alerts).where(alerts.c.id == checked_row_id(alert_id, "alert"))
    if (alert := connection.execute(query).first()) is None:
        raise NotFoundError("there is no alert {id}", id=alert_id)
    return alert
