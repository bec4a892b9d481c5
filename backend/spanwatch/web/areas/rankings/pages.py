"""The four views of the rankings."""

from dataclasses import replace
from typing import Annotated

from fastapi import APIRouter, Query, Response

from spanwatch.errors import InputError, not_found
from spanwatch.maintenance.fits import HAZARD_MODELS
from spanwatch.maintenance.options import Id
from spanwatch.web.areas.fits.results import explained
from spanwatch.web.areas.rankings import api
from spanwatch.web.areas.rankings.prepared import first_view
from spanwatch.web.parts.background import maintenance, remembered
from spanwatch.web.parts.figures import page_chart
from spanwatch.web.parts.listing import among
from spanwatch.web.parts.wording import refusal_words
from spanwatch.web.schema.limits import Blank
from spanwatch.web.schema.paging import Paging
from spanwatch.web.shell.guards import Viewer

router = APIRouter(prefix="/rankings")


@router.get("")
def ranking_page(
    visit: Viewer, chosen: api.Chosen, window: Paging, watch: api.Watch = "", q: api.Search = ""
) -> Response:
    if not (fits := maintenance(visit).fits.finished(*HAZARD_MODELS)):
        return visit.page("rankings/order.html", fits=[])
    fit, say = among(fits, api.prepared(visit).model_id(chosen)), visit.locale
    if "order" not in visit.request.query_params:
        chosen = replace(chosen, order=first_view(fit).order)
    if chosen.order != "risk":
        chosen = replace(chosen, within_years=None)  # Left over from that order.
    if (chosen.limit_state or 0) > len(fit.overview["state_labels"]):
        chosen = replace(chosen, limit_state=None)  # Left over from a model with more states.
    values = {"fits": fits, "fit": fit, "chosen": chosen, "watch": watch, "q": q, "trouble": None}
    try:
        summary = api.get_ranking(visit, chosen)
    except InputError as error:
        return visit.page("rankings/order.html", **values | {"trouble": refusal_words(visit, error)})
    chart = api.prepared(visit).chart(chosen, say.language)
    assets = api.list_ranked_assets(visit, chosen, window, watch, q)
    return visit.page("rankings/order.html", **values, summary=summary, assets=assets, chart=chart)


@router.get("/sensors")
def sensors_page(
    visit: Viewer, window: Paging, first: Id | None = None, second: Id | None = None, percent: api.Percent = 5
) -> Response:
    fits = maintenance(visit).fits.finished("mixed", "hierarchical")
    if len(fits) < 2:
        return visit.page("rankings/sensors.html", fits=[])
    from spanwatch.reports.ranking_charts import candidates_chart

    other = next((fit for fit in fits if fit.upload_id != fits[0].upload_id), fits[1])
    chosen = api.CandidateChoices(first or other.id, second or fits[0].id, percent)
    try:
        table = api.candidates(visit, chosen)
    except InputError as error:
        return visit.page(
            "rankings/sensors.html", fits=fits, chosen=chosen, trouble=refusal_words(visit, error)
        )
    uploads = [among(fits, fit_id).upload_id for fit_id in (chosen.first, chosen.second)]
    return visit.page(
        "rankings/sensors.html",
        fits=fits,
        chosen=chosen,
        trouble=None,
        same_data=uploads[0] is not None and uploads[0] == uploads[1],
        warned=[
            fit_id for fit_id in (chosen.first, chosen.second) if among(fits, fit_id).overview["warnings"]
        ],
        found=int(table["candidate"].sum()),
        joints=api.list_sensor_candidates(visit, chosen, window),
        chart=remembered(visit, chosen, lambda: page_chart(candidates_chart(table, visit.locale))),
    )


@router.get("/spalling")
def spalling_page(
    visit: Viewer,
    window: Paging,
    model: Id | None = None,
    events: Annotated[Annotated[int, Query(ge=1, le=1_000_000)] | None, Blank] = None,
    risk_percent: Annotated[api.Percent | None, Blank] = None,
    q: api.Search = "",
) -> Response:
    if not (fits := maintenance(visit).fits.finished("spalling")):
        return visit.page("rankings/spalling.html", fits=[])
    from spanwatch.reports.spalling_charts import spalling_charts

    chosen = api.RiskChoices(model or fits[0].id, events, risk_percent)
    fit, say = api.spalling_model(visit, chosen), visit.locale
    return visit.page(
        "rankings/spalling.html",
        fits=fits,
        chosen=chosen,
        policy=fit.policy,
        warnings=fit.warnings,
        q=q,
        spans=api.list_spalling_risks(visit, chosen, window, q),
        charts=remembered(visit, chosen, lambda: explained(visit, spalling_charts(fit, say)[:2])),
    )


@router.get("/panels")
def panels_page(visit: Viewer, window: Paging, model: Id | None = None, span: str = "") -> Response:
    if not (fits := maintenance(visit).fits.finished("spatial")):
        return visit.page("rankings/panels.html", fits=[])
    from spanwatch.reports.spatial_charts import panel_map

    fit_id, say = model or fits[0].id, visit.locale
    fit = api.spatial_model(visit, fit_id)
    spans = fit.span_outlook()["span"].tolist()
    if (span := span or spans[0]) not in spans:
        raise not_found()
    return visit.page(
        "rankings/panels.html",
        fits=fits,
        fit_id=fit_id,
        span=span,
        years=f"{fit.forecast_years:g}",
        last_state=len(fit.state_labels),
        warnings=fit.warnings,
        spans=api.list_span_outlooks(visit, fit_id, window),
        chart=page_chart(panel_map(fit, span, text=say)),
    )
