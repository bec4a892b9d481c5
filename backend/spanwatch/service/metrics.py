"""`/health` for a supervisor and `/metrics` for Prometheus.

Counts come from the database, so they cover every worker and survive a restart.
"""

import asyncio
from collections.abc import Iterator

from fastapi import Depends, FastAPI
from fastapi.responses import JSONResponse, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector
from starlette.types import ASGIApp, Receive, Scope, Send

from spanwatch.monitoring.fleet import totals
from spanwatch.service.parts import Service
from spanwatch.store.checks import MAX_ROW_ID
from spanwatch.store.views import logs
from spanwatch.web.shell.guards import viewer

_COUNTERS = {
    "messages": ("spanwatch_messages", "Uplinks and unreadable messages received"),
    "contacts": ("spanwatch_contacts", "Reports of a node heard by a vehicle"),
    "stored": ("spanwatch_records_stored", "Records stored"),
    "duplicates": ("spanwatch_records_duplicate", "Records that came again"),
    "unreadable": ("spanwatch_records_unreadable", "Records that a node could not read from its flash"),
}
_CUSTODY = {
    "backlog": "Records that no vehicle has taken yet",
    "missing": "Records being asked for again",
    "lost": "Records overwritten on a node before they got here",
}


def with_monitoring(app: FastAPI, service: Service) -> ASGIApp:
    registry = CollectorRegistry()
    registry.register(_ServiceCollector(service))
    ProcessCollector(registry=registry)

    @app.get("/metrics", include_in_schema=False, dependencies=[Depends(viewer)])
    def metrics() -> Response:
        return Response(generate_latest(registry), media_type=CONTENT_TYPE_LATEST)

    async def health_or_app(scope: Scope, receive: Receive, send: Send) -> None:
        # Outside the application, which needs the database to admit any request.
        if scope["type"] != "http" or scope["path"] not in ("/health", "/metrics"):
            await app(scope, receive, send)
            return
        checks = await asyncio.to_thread(service.health)
        answer: ASGIApp = app
        if scope["path"] == "/health":
            status, code = ("ok", 200) if all(checks.values()) else ("failing", 503)
            answer = JSONResponse({"status": status, "checks": checks}, code)
        elif not checks["database"]:
            # No token can be checked now, so only what `/health` tells anybody.
            answer = Response(generate_latest(_Checks(checks)), media_type=CONTENT_TYPE_LATEST)
        await answer(scope, receive, send)

    return health_or_app


class _Checks(Collector):
    def __init__(self, checks: dict[str, bool]) -> None:
        self._checks = checks

    def collect(self) -> Iterator[Metric]:
        yield _gauges("spanwatch_up", "Whether a part of the service works", "part", self._checks)


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        yield from _Checks(self._service.health()).collect()
        if (consumer := self._service.consumer) is not None:
            waiting, dropped = consumer.waiting_messages, consumer.dropped_messages
            yield GaugeMetricFamily("spanwatch_messages_waiting", "Messages not yet committed", waiting)
            yield CounterMetricFamily("spanwatch_messages_dropped", "Messages left to be sent again", dropped)
        yield from self._counts()
        yield from self._fleet()

    def _counts(self) -> Iterator[Metric]:
        counts = self._service.store.records.counters()
        for key, (name, meaning) in _COUNTERS.items():
            yield CounterMetricFamily(name, meaning, counts.get(key, 0))
        refused = CounterMetricFamily(
            "spanwatch_quarantined", "Messages and records refused", labels=["reason"]
        )
        for key, count in counts.items():
            if key.startswith("quarantined:"):
                refused.add_metric([key.partition(":")[2]], count)
        yield refused

    def _fleet(self) -> Iterator[Metric]:
        custody, open_alerts = totals(self._service.store)
        seen = {row.id: row.last_seen_at for row in logs.gateways(self._service.store)(MAX_ROW_ID, 0)[0]}
        yield GaugeMetricFamily("spanwatch_nodes", "Nodes that are not revoked", custody["nodes"])
        for name, meaning in _CUSTODY.items():
            yield GaugeMetricFamily(f"spanwatch_records_{name}", meaning, custody[name])
        yield _gauges("spanwatch_alerts_open", "Alerts not cleared", "kind", open_alerts)
        yield _gauges("spanwatch_gateway_last_seen_seconds", "Unix time of the last uplink", "gateway", seen)


def _gauges(name: str, meaning: str, label: str, values: dict) -> Metric:
    family = GaugeMetricFamily(name, meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family
