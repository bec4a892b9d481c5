"""The measurement sections of the asset page, the table of records, and downloads."""

from typing import Annotated, Any

from fastapi import APIRouter, Form, Response

from spanwatch.messages.locale import DAY_S
from spanwatch.web import downloads
from spanwatch.web.assets.queries import Asset, find_asset
from spanwatch.web.guards import Engineer, Viewer
from spanwatch.web.limits import RowId
from spanwatch.web.paging import Paging, Window
from spanwatch.web.paths import asset_path
from spanwatch.web.vibration import api, figures, queries
from spanwatch.web.visit import Visit

router = APIRouter()

_PERIODS_S = {"quarter": 92 * DAY_S, "year": 366 * DAY_S, "all": float("inf")}
_CHARTS = ("score", "spectra", "spectrum", "aic", "delta_aic", "amplitude", "temperature")
_LISTED = 10
# The records' columns, with the decimals shown.
_NUMBERS = {"score": 2, "aic": 0, "delta_aic": 0, "peak_g": 2, "rms_g": 3, "temperature_c": 1, "battery_v": 2}


@router.get("/assets/{asset_id:text}/records")
def records_page(visit: Viewer, asset_id: str, window: Paging) -> Response:
    asset = find_asset(visit, asset_id)
    return visit.page(
        "vibration/records.html",
        asset=asset,
        numbers=_NUMBERS,
        records=api.list_records(visit, asset_id, window),
    )


@router.get("/assets/{asset_id:text}/records.xlsx")
def export_records(visit: Viewer, asset_id: str) -> Response:
    headers = [visit.t("Measured"), visit.t("Received"), visit.t("Status")]
    headers += [visit.locale.name("records", name) for name in _NUMBERS]
    rows = [
        [
            record.measured_at,
            record.received_at,
            visit.locale.name(
                "records.status" if record.status in queries.USABLE else "reason", record.status
            ),
            *(getattr(record, name) for name in _NUMBERS),
        ]
        for record in downloads.whole(api.list_records(visit, asset_id, downloads.EVERYTHING))
    ]
    return downloads.workbook(visit, "records", visit.t("Records"), headers, rows)


@router.post("/fleet/nodes/{node_id}/waveforms")
def request_waveform(
    visit: Engineer, node_id: RowId, wanted: Annotated[api.WaveformRequest, Form()]
) -> Response:
    return _back_to_asset(visit, api.request_waveform(visit, node_id, wanted), "waveform_requested")


@router.post("/waveforms/{waveform_id}/cancel")
def cancel_waveform(visit: Engineer, waveform_id: RowId) -> Response:
    return _back_to_asset(visit, api.cancel_waveform(visit, waveform_id), "cancelled")


@router.get("/waveforms/{waveform_id}/samples.csv")
def download_waveform(visit: Viewer, waveform_id: RowId) -> Response:
    samples_g, rate_hz = visit.store.waveforms.samples(waveform_id)
    lines = [f"{index / rate_hz:.6f},{sample:.7g}\n" for index, sample in enumerate(samples_g)]
    headers = {"Content-Disposition": f'attachment; filename="waveform-{waveform_id}.csv"'}
    return Response("".join(["time_s,acceleration_g\n", *lines]), 200, headers, "text/csv")


def vibration_of_asset(visit: Visit, asset: Asset) -> dict[str, Any] | None:
    last_s = queries.last_measured_s(visit, asset.id)
    if last_s is None and asset.node_id is None:
        return None
    period = visit.request.query_params.get("period", "")
    period = period if period in _PERIODS_S else "year"
    rows = queries.latest_summaries(visit, asset.id, max(0, (last_s or 0) - _PERIODS_S[period]))
    return {
        "figures": figures.History(visit, asset.id, rows).figures(*_CHARTS),
        "faulty": sum(row.status not in queries.USABLE for row in rows),
        "period": period,
        "periods": list(_PERIODS_S),
        "settings": visit.store.scoring.settings(asset.id),
    }


def waveform_of_asset(visit: Visit, asset: Asset) -> dict[str, Any] | None:
    waveforms = api.list_waveforms(visit, asset.id, Window(_LISTED)).items
    if not waveforms and asset.last_measured_at is None:
        return None
    complete = [waveform for waveform in waveforms if waveform.state == "complete"]
    chosen = [
        waveform for waveform in complete if str(waveform.id) == visit.request.query_params.get("waveform")
    ]
    shown = next(iter(chosen or complete), None)
    figure = shown and figures.waveform_figure(visit, *visit.store.waveforms.samples(shown.id))
    return {"waveforms": waveforms, "shown": shown, "figure": figure}


def strain_of_asset(visit: Visit, asset: Asset) -> dict[str, Any] | None:
    if not (histograms := visit.store.records.strain(asset.id)):
        return None
    by_time = {f"{histogram.measured_at:.0f}": histogram for histogram in histograms}
    chosen = visit.request.query_params.get("strain", "")
    shown = by_time.get(chosen, histograms[0])
    choices = [(key, visit.locale.time(histogram.measured_at)) for key, histogram in by_time.items()]
    return {
        "choices": choices,
        "chosen": chosen,
        "shown": shown,
        "figure": figures.strain_figure(visit, shown),
    }


def _back_to_asset(visit: Visit, waveform: api.Waveform, message: str) -> Response:
    if waveform.asset_id is None:
        return visit.done(f"/fleet/nodes/{waveform.node_id}", message)
    return visit.done(f"{asset_path(waveform.asset_id)}#waveform", message)
