"""Works the outbox, and tells of stalls, while the server runs."""

from functools import partial

from spanwatch.notices import Outbox
from spanwatch.notices.stalls import Stalls
from spanwatch.notices.wording import alert_notice
from spanwatch.web.parts.background import Repeating, Steps
from spanwatch.web.shell.site import Site


class Sender(Repeating):
    every_s, rest_after_failure_s, patience_s = 5.0, 0.0, 30.0

    def __init__(self, site: Site) -> None:
        super().__init__(site)
        self.outbox = Outbox(site.store, site.clock, partial(alert_notice, site.store, site.public_url))
        self.stalls = Stalls(site.store, site.clock)

    def steps(self) -> Steps:
        return {"notices": self._send_alerts, "health": self._send_stalls}

    def _send_alerts(self) -> None:
        if self.site.vitals.may_send_notices():
            self.outbox.work(self._stopping.is_set)

    def _send_stalls(self) -> None:
        if self.site.vitals.may_send_notices():
            self.stalls.review(self.site.vitals.health())
