"""Which alert is owed to which target, and sending it until it is accepted.

A target hears of an alert once, or if it asks, once more each time the alert worsens. A notice is marked
sent only after the service has taken it, so a crash in between repeats it rather than losing it.
"""

import logging
from collections.abc import Callable
from typing import Any

import sqlalchemy as sa

from spanwatch.notices.delivery import Message, deliver
from spanwatch.store import Store
from spanwatch.store.database import upsert
from spanwatch.store.tables import alert_history, alerts
from spanwatch.store.web_tables import notice_targets, notices

FIRST_RETRY_S = 30
LONGEST_RETRY_S = 3600
MAX_ATTEMPTS = 78  # About three days, so that an outage over a weekend loses nothing.
_NEWS = ("raised", "escalated", "reinstated")
_SENT_IN_ONE_ROUND = 50
_log = logging.getLogger(__name__)


class Outbox:
    """`compose` words an alert for a target, given the target's row and the alert's id."""

    def __init__(
        self, store: Store, clock: Callable[[], float], compose: Callable[[Any, int], Message]
    ) -> None:
        self._store, self._clock, self._compose = store, clock, compose

    def work(self, stopping: Callable[[], bool] = lambda: False) -> None:
        """Queue what is newly owed, and send what is due, in the order of measurement."""
        targets = [] if self._store.is_drill else self._store.rows(notice_targets.select())
        for target in targets:
            self._queue(target)
            for notice in self._due(target):
                # After a failure the rest wait too, which keeps their order and spares the service.
                if stopping() or not self._send(target, notice):
                    break

    def _wanted(self) -> Any:
        return alerts.c.cleared_at.is_(None) & (sa.func.coalesce(alerts.c.silenced_until, 0) <= self._clock())

    def _queue(self, target: Any) -> None:
        escalation = alerts.c.escalations if target.escalations else sa.literal(0)
        is_news = sa.exists().where(
            alert_history.c.alert_id == alerts.c.id,
            alert_history.c.action.in_(_NEWS),
            alert_history.c.at >= target.created_at,
        )
        told = sa.exists().where(
            notices.c.alert_id == alerts.c.id,
            notices.c.target_id == target.id,
            notices.c.escalation >= escalation,
            notices.c.state != "dropped",
        )
        owed = sa.select(alerts.c.id, escalation).where(
            self._wanted(), alerts.c.severity >= target.min_severity
        )
        found = self._store.rows(owed.where(~told, is_news))
        if found:
            now = self._clock()
            new = {"target_id": target.id, "state": "queued", "attempts": 0, "queued_at": now, "due_at": now}
            rows = [new | {"alert_id": alert_id, "escalation": number} for alert_id, number in found]
            with self._store.write() as connection:
                # One that was dropped is owed again if its alert has been reopened.
                insert = upsert(connection, notices).on_conflict_do_update(
                    index_elements=["alert_id", "target_id", "escalation"],
                    set_=new,
                    where=notices.c.state == "dropped",
                )
                connection.execute(insert, rows)

    def _due(self, target: Any) -> list[Any]:
        query = sa.select(notices, alerts.c.cleared_at).join(alerts)
        query = query.where(notices.c.target_id == target.id, notices.c.state == "queued")
        query = query.where(
            notices.c.due_at <= self._clock(), self._wanted() | alerts.c.cleared_at.is_not(None)
        )
        return self._store.rows(query.order_by(alerts.c.measured_at, notices.c.id).limit(_SENT_IN_ONE_ROUND))

    def _send(self, target: Any, notice: Any) -> bool:
        if notice.cleared_at is not None:
            return self._change(notice.id, notice.attempts, state="dropped")
        attempts = notice.attempts + 1
        retry_at = self._clock() + min(FIRST_RETRY_S * 2**notice.attempts, LONGEST_RETRY_S)
        # Claimed first, so that two servers on one database do not both send it.
        if not self._change(notice.id, notice.attempts, attempts=attempts, due_at=retry_at):
            return False
        try:
            accepted = deliver(target.url, self._compose(target, notice.alert_id))
        except Exception:
            _log.exception("the notice of alert %d could not be sent", notice.alert_id)
            accepted = False
        if accepted:
            return self._change(notice.id, attempts, state="sent", sent_at=self._clock())
        _log.warning("notice target %r did not accept alert %d", target.name, notice.alert_id)
        if attempts >= MAX_ATTEMPTS:
            self._change(notice.id, attempts, state="failed")
        waiting = notices.update().filter_by(target_id=target.id, state="queued")
        self._store.change(waiting.where(notices.c.due_at < retry_at).values(due_at=retry_at))
        return False

    def _change(self, notice_id: int, attempts_so_far: int, /, **values: Any) -> bool:
        unchanged = notices.update().filter_by(id=notice_id, attempts=attempts_so_far, state="queued")
        return bool(self._store.change(unchanged.values(values)))
