"""Tells every target when records have stopped flowing, and when they flow again.

It works from memory and not through the outbox, because the database may be what has failed.
"""

from collections.abc import Callable, Mapping
from typing import Any

from spanwatch.messages.wording import Wording
from spanwatch.notices.delivery import BadTargetError, Message, deliver
from spanwatch.store import Store
from spanwatch.store.web_tables import notice_targets

# Longer than a restart of the broker, the database or a worker takes.
STALLED_AFTER_S = 120
_RETRY_S = 60
_CRITICAL = 3


class Stalls:
    def __init__(self, store: Store, clock: Callable[[], float]) -> None:
        self._store, self._clock = store, clock
        self._targets = self._read_targets()
        self._failing_since: float | None = None
        self._told: set[int] = set()
        self._next_try_at = 0.0

    def review(self, checks: Mapping[str, bool]) -> None:
        """Call it every few seconds with the checks of `/health`."""
        now, failing = self._clock(), [name for name, works in checks.items() if not works]
        if "database" not in failing:
            self._targets = self._read_targets()
        if not failing:
            self._failing_since = None
        elif self._failing_since is None:
            self._failing_since = now
        is_brief = self._failing_since is not None and now - self._failing_since < STALLED_AFTER_S
        if is_brief or now < self._next_try_at:
            return
        for target in self._targets:
            if (target.id in self._told) == bool(failing):
                continue
            if _tell(target, failing):
                self._told ^= {target.id}
            else:
                self._next_try_at = now + _RETRY_S

    def _read_targets(self) -> list[Any]:
        return [] if self._store.is_drill else self._store.rows(notice_targets.select())


def _tell(target: Any, failing: list[str]) -> bool:
    say = Wording(target.language)
    if failing:
        causes = "\n".join(say.find("failing", name) or name for name in failing)
        message = Message(say("Spanwatch is not taking records"), causes, _CRITICAL)
    else:
        message = Message(say("Spanwatch takes records again"), say("Vehicles send what they have kept."))
    try:
        return deliver(target.url, message)
    except BadTargetError:
        return False
