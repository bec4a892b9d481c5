"""Words each notice in its target's language, and works the outbox while the server runs."""

import logging
import threading
from typing import Any
from zoneinfo import ZoneInfo

from spanwatch.messages.locale import Locale
from spanwatch.monitoring.reasons import reason_text
from spanwatch.notices import Message, Outbox
from spanwatch.web.alerts.queries import ALERTS, severity_name
from spanwatch.web.places import Placed
from spanwatch.web.site import Site, Worker

ROUND_S = 5
_log = logging.getLogger(__name__)


class Sender(Worker):
    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.outbox = Outbox(site.store, site.clock, self.compose)
        self._stopping = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._stopping.clear()
        self._thread = threading.Thread(target=self._run, name="notices", daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread is not None:
            self._thread.join(30)

    def locale(self, target: Any) -> Locale:
        return Locale(target.language, ZoneInfo(target.zone), self.site.clock())

    def compose(self, target: Any, alert_id: int) -> Message:
        locale = self.locale(target)
        with self.site.store.read() as connection:
            alert = connection.execute(ALERTS.where(ALERTS.selected_columns.id == alert_id)).one()
        asset = alert.asset_name or alert.asset_id or locale.t("Node {id}", id=alert.node_id)
        heading = locale.t("{kind}: {asset}", kind=locale.name("kind", alert.kind), asset=asset)
        severity = locale.name("severity", severity_name(alert.severity))
        measured = locale.time(alert.measured_at) + ("" if alert.time_known else f" {locale.t('or earlier')}")
        lines = [
            reason_text(locale, alert),
            " · ".join(filter(None, (Placed.of(alert).place, alert.asset_id))),
            locale.t(
                "Measured {measured}, received {received} ({zone})",
                measured=measured,
                received=locale.time(alert.received_at),
                zone=target.zone,
            ),
            locale.t("It has worsened since it was raised.") if alert.escalations else "",
            f"{self.site.public_url}/alerts/{alert_id}" if self.site.public_url else "",
        ]
        label = f"[{locale.t('Simulated')}] " if self.site.store.setting("simulated") else ""
        return Message(f"{label}[{severity}] {heading}", "\n".join(filter(None, lines)), alert.severity)

    def _run(self) -> None:
        while not self._stopping.wait(ROUND_S):
            try:
                self.outbox.work(self._stopping.is_set)
            except Exception:
                _log.exception("notices could not be worked; trying again")
