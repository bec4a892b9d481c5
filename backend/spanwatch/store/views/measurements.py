"""An asset's summaries, the spectra of their AR models, and the events that charts mark."""

import math
from typing import Any, cast

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from spanwatch.store.database import Database, Pages
from spanwatch.store.tables import alerts, baselines, records
from spanwatch.store.views.alerts import IS_DAMAGE
from spanwatch_wire import record as wire

RATE_HZ = 4000.0
SPECTRUM_POINTS = 257
FREQUENCIES_HZ = np.linspace(0, RATE_HZ / 2, SPECTRUM_POINTS)
USABLE = ("ok", "baseline")
# Ten years of daily records; the table and the API page through any more.
MAX_CHARTED_RECORDS = 3660


def _summaries(asset_id: str) -> sa.Select:
    return records.select().filter_by(asset_id=asset_id, kind=wire.SUMMARY)


def summaries(
    store: Database, asset_id: str, since_s: float | None, before_s: float | None, usable: bool = False
) -> Pages:
    """Newest first."""
    query = _summaries(asset_id).order_by(records.c.measured_at.desc(), records.c.id.desc())
    if since_s is not None:
        query = query.where(records.c.measured_at >= since_s)
    if before_s is not None:
        query = query.where(records.c.measured_at < before_s)
    return store.paged(query.where(records.c.status.in_(USABLE)) if usable else query)


def latest_summaries(store: Database, asset_id: str, since_s: float, until_s: float = math.inf) -> list[Any]:
    """Oldest first."""
    before_s = math.nextafter(until_s, math.inf) if until_s < math.inf else None
    return summaries(store, asset_id, since_s, before_s)(MAX_CHARTED_RECORDS, 0)[0][::-1]


def last_measured_s(store: Database, asset_id: str) -> float | None:
    return store.scalar(_summaries(asset_id).with_only_columns(sa.func.max(records.c.measured_at)))


def baseline_summaries(store: Database, asset_id: str, baseline_id: int, most: int) -> list[Any]:
    query = _summaries(asset_id).filter_by(baseline_id=baseline_id, status="baseline")
    return store.rows(query.order_by(records.c.measured_at).limit(most))


def battery_readings(store: Database, node_id: int) -> list[sa.Row]:
    """Oldest first."""
    query = sa.select(records.c.measured_at, records.c.battery_v).filter_by(
        node_id=node_id, kind=wire.SUMMARY
    )
    query = query.where(records.c.battery_v.is_not(None)).limit(MAX_CHARTED_RECORDS)
    return store.rows(query.order_by(records.c.epoch.desc(), records.c.sequence.desc()))[::-1]


def count_histograms(store: Database, asset_id: str) -> int:
    taken = sa.select(records.c.node_id, records.c.epoch, records.c.clock_s).distinct()
    return store.count(taken.filter_by(asset_id=asset_id, kind=wire.STRAIN))


def marks(store: Database, asset_id: str) -> tuple[list[sa.Row], list[sa.Row]]:
    """The time and kind of each damage alert, and the time and reason of each baseline."""
    raised = sa.select(alerts.c.measured_at, alerts.c.kind).filter_by(asset_id=asset_id, withdrawn_at=None)
    begun = sa.select(baselines.c.at, baselines.c.reason).filter_by(asset_id=asset_id)
    return store.rows(raised.where(IS_DAMAGE)), store.rows(begun)


def reflection(row: Any) -> list[float]:
    return cast(wire.Summary, wire.parse(row.data)).reflection


def spectrum_db(row: Any) -> NDArray[np.float64]:
    """Power density of the record's AR model at unit RMS, so that a heavier lorry does not shift it."""
    from spanwatch.vibration import ar_spectrum

    return 10 * np.log10(ar_spectrum(reflection(row), 1.0, RATE_HZ, SPECTRUM_POINTS)[1])
