"""Where notices go, and the log of what was sent there."""

from collections.abc import Mapping
from typing import Any

import sqlalchemy as sa

from spanwatch.errors import Refusal, not_found
from spanwatch.notices.delivery import deliver, without_secrets
from spanwatch.notices.wording import trial_notice
from spanwatch.store import Store
from spanwatch.store.database import Pages
from spanwatch.store.tables import alerts
from spanwatch.store.web_tables import notice_targets, notices

_UNSENT = notices.c.state.in_(("queued", "failed"))


class Targets:
    def __init__(self, store: Store) -> None:
        self._store = store

    def all(self) -> Pages:
        return self._store.paged(notice_targets.select().order_by(notice_targets.c.id))

    def get(self, target_id: int) -> sa.Row:
        if (target := self._store.first(notice_targets.select().filter_by(id=target_id))) is None:
            raise not_found()
        return target

    def add(self, settings: Mapping[str, Any]) -> sa.Row:
        row = {**settings, "shown_url": without_secrets(settings["url"]), "created_at": self._store.clock()}
        with self._store.write() as connection:
            return connection.execute(notice_targets.insert().returning(notice_targets), row).one()

    def change(self, target_id: int, settings: Mapping[str, Any]) -> sa.Row:
        """An empty `url` keeps the present one."""
        url = settings["url"] or self.get(target_id).url
        row = {**settings, "url": url, "shown_url": without_secrets(url)}
        self._store.change(notice_targets.update().filter_by(id=target_id), row)
        return self.get(target_id)

    def remove(self, target_id: int) -> None:
        self.get(target_id)
        with self._store.write() as connection:
            connection.execute(notices.delete().filter_by(target_id=target_id))
            connection.execute(notice_targets.delete().filter_by(id=target_id))

    def send_test(self, target_id: int) -> None:
        target = self.get(target_id)
        if not deliver(target.url, trial_notice(target)):
            raise Refusal("target_refused", 502, name=target.name)

    def log(self) -> Pages:
        query = sa.select(
            notices, notice_targets.c.name.label("target_name"), alerts.c.asset_id, alerts.c.kind
        )
        query = query.select_from(notices.join(notice_targets).join(alerts))
        return self._store.paged(query.order_by(notices.c.id.desc()))

    def retry(self, now_s: float) -> None:
        self._store.change(notices.update().where(_UNSENT).values(state="queued", attempts=0, due_at=now_s))

    def count_stuck(self) -> int:
        """Notices of open alerts that have failed more than once."""
        stuck = sa.select(notices.c.id).join(alerts).where(_UNSENT, notices.c.attempts > 1)
        return self._store.count(stuck.where(alerts.c.cleared_at.is_(None)))
