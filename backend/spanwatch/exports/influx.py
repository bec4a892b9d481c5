"""Copies daily summaries and their scores to InfluxDB, from a cursor kept in the store."""

import functools
import hashlib
import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote, urlsplit

import sqlalchemy as sa
from influxdb_client import InfluxDBClient, Point, WritePrecision, WriteService
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from spanwatch.errors import InputError
from spanwatch.exports.victoria import Habits, habits_of
from spanwatch.store import Store
from spanwatch_wire.record import SUMMARY

MEASUREMENT = "spanwatch"
FIELDS = (
    *("aic", "delta_aic", "delta_aic_threshold", "score", "shift_percent"),
    *("peak_g", "rms_g", "high_band_share", "temperature_c", "battery_v"),
)
_BATCH_RECORDS = 2000  # about 0.5 MB, where proxies often allow 1 MiB
_TIMEOUT_MS = 30_000
# The line protocol has no safe way to write these in a tag.
_UNSAFE_IN_TAG = re.compile(r"[%\\\x00-\x1f]")


class InfluxUnavailableError(InputError):
    """The server is away or busy. The cursor has not moved, so trying again is safe."""


class _TooLargeError(InputError):
    """The server, or a proxy before it, wants smaller writes."""


@dataclass
class Exported:
    points: int = 0
    """Accepted, and not known to have been dropped."""
    without_time: int = 0
    """Summaries held back until a patrol tells when they were measured."""
    refusals: tuple[str, ...] = ()
    """What the server said of points that it will never take, such as those older than its retention."""
    dropped: int = 0
    unconfirmed: int = 0
    """Those of `points` of which it cannot be known whether the server kept them."""


class InfluxExport:
    """One destination. Each URL, organisation and bucket has a cursor of its own."""

    def __init__(self, store: Store, url: str, bucket: str, org: str, token: str | None) -> None:
        if store.is_drill:
            raise InputError("This store is a drill, which sends nothing.")
        address = urlsplit(url)
        if address.scheme not in ("http", "https") or not address.hostname or "@" in url or address.query:
            raise InputError("The InfluxDB URL must look like https://host:8086, with no password in it.")
        self._store, self._url, self._bucket, self._org, self._token = (
            store,
            url.rstrip("/"),
            bucket,
            org,
            token,
        )
        self._batch_records = _BATCH_RECORDS
        destination = hashlib.sha256(f"{self._url}\n{org}\n{bucket}".encode()).hexdigest()[:16]
        self._cursor_setting = f"influx-cursor:{destination}"

    def restart(self) -> None:
        """Send everything again next time."""
        self._store.set_setting(self._cursor_setting, "")

    def keeps_repeats(self) -> bool:
        """Whether the server is known to keep a point twice when it is sent twice."""
        habits = habits_of(self._url, self._token)
        return habits is not None and habits.keeps_repeats

    def catch_up(self) -> Exported:
        """Send what was stored or rescored since the cursor, moving it after each write that succeeded."""
        outcome, habits = Exported(), functools.cache(lambda: habits_of(self._url, self._token))
        with InfluxDBClient(self._url, self._token or "", org=self._org, timeout=_TIMEOUT_MS) as client:
            # The client's `write_api` hides the status, and a login page answers 200.
            writer = WriteService(client.api_client)
            while True:
                after = self._store.setting(self._cursor_setting)
                rows, cursor = self._store.records.changed(after, self._batch_records)
                if not rows:
                    return outcome
                summaries = [row for row in rows if row.kind == SUMMARY]
                timed = [row for row in summaries if row.time_known]
                try:
                    if timed:
                        self._send(writer, timed, habits, outcome)
                except _TooLargeError:
                    if len(rows) == 1:
                        raise
                    self._batch_records = len(rows) // 2
                    continue
                self._store.set_setting(self._cursor_setting, cursor)
                outcome.without_time += len(summaries) - len(timed)

    def _send(
        self, writer: WriteService, rows: list[sa.Row], habits: Callable[[], Habits | None], outcome: Exported
    ) -> None:
        refusal, is_influxdb = self._write(writer, "\n".join(_point(row).to_line_protocol() for row in rows))
        dropped: int | None = 0 if is_influxdb else None
        if refusal:
            counted = re.search(r"dropped[= ](\d+)", refusal)
            dropped = min(int(counted[1]), len(rows)) if counted else None
        elif not is_influxdb and (known := habits()):
            dropped = sum(row.measured_at < time.time() - known.retention_s for row in rows)
            refusal = f"older than its retention of {known.retention_s / 86400:g} days" if dropped else None
        if refusal and refusal not in outcome.refusals:
            outcome.refusals += (refusal,)
        outcome.points += len(rows) - (dropped or 0)
        outcome.dropped += dropped or 0
        outcome.unconfirmed += len(rows) if dropped is None else 0

    def _write(self, writer: WriteService, lines: str) -> tuple[str | None, bool]:
        """What the server said of points that it left out, and whether it is one that always says so."""
        try:
            _, status, headers = writer.post_write_with_http_info(
                self._org,
                self._bucket,
                lines.encode(),
                precision="s",
                content_type="text/plain; charset=utf-8",
            )
        except HTTPError as error:
            raise InfluxUnavailableError(f"InfluxDB at {self._url} does not answer: {error}") from None
        except ApiException as error:
            said = " ".join(str(error.message or error.reason).split())[:300]
            if error.status in (400, 422) and "partial write" in said.lower():
                return said, True
            if error.status in (0, 408, 429) or error.status >= 500:
                raise InfluxUnavailableError(
                    f"InfluxDB at {self._url} cannot take writes now: {said}"
                ) from None
            hint = " Check the bucket; servers before 1.8 lack this API." if error.status == 404 else ""
            kind = _TooLargeError if error.status == 413 else InputError
            raise kind(f"InfluxDB at {self._url} refused the write ({error.status}: {said}).{hint}") from None
        if status != 204:
            raise InputError(f"{self._url} answered a write with {status}, not 204. Is it a login page?")
        return None, "X-Influxdb-Build" in headers


def _point(row: sa.Row) -> Point:
    point = Point(MEASUREMENT).time(round(row.measured_at), WritePrecision.S).tag("node", str(row.node_id))
    if row.asset_id:
        point.tag("joint", _UNSAFE_IN_TAG.sub(lambda unsafe: quote(unsafe[0]), row.asset_id))
    # A field keeps the type that it first had, so every value is a float.
    point.field("usable", float(row.status in ("ok", "baseline")))
    for name in FIELDS:
        if (value := getattr(row, name)) is not None:
            point.field(name, float(value))
    return point
