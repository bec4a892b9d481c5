"""Order assets for repair, or pick the joints that should get a sensor."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli import model_inputs as inputs
from spanwatch.cli.output import JsonFlag, new_app, print_json, print_table, say, warn
from spanwatch.cli.store_options import ConfigOption, DatabaseOption, DataOption
from spanwatch.cli.stored_models import ModelIds, OptionalInputs, StoreChoice
from spanwatch.errors import InputError
from spanwatch.exports.tables import check_table_path, write_tables
from spanwatch.messages.message import msg

if TYPE_CHECKING:
    from spanwatch.deterioration.hazard_fit import HazardFit
    from spanwatch.deterioration.ranking import Ranking

app = new_app()


@app.command(help=f"{__doc__} Two models, one for each kind of inspection, give the sensor candidates.")
def rank(
    paths: OptionalInputs = None,
    covariates: options.Covariates = "",
    group: inputs.Group = None,
    columns: options.Columns = "",
    states: options.States = None,
    component: options.Component = None,
    rated_since: inputs.RatedSince = None,
    limit_state: inputs.LimitState = None,
    share: Annotated[float, typer.Option(help="The share of assets in a watch set.")] = 0.05,
    cut: Annotated[str, typer.Option(metavar="gamma|empirical", help="The critical epsilon.")] = "gamma",
    order: Annotated[str, typer.Option(metavar="hazard|life", help="What comes first.")] = "hazard",
    repairs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Past or planned repairs to compare with.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many to print and compare.")] = 30,
    model: ModelIds = None,
    data: DataOption = None,
    database: DatabaseOption = None,
    config: ConfigOption = None,
    export: inputs.Export = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    from spanwatch.deterioration.assets import read_repairs
    from spanwatch.deterioration.ranking import rank_assets

    options.check_outputs([*(paths or ()), repairs], export, report)
    check_table_path(export)
    listed = read_repairs(repairs) if repairs else None
    reading = inputs.Reading(columns, states, component, covariates, group)
    store = StoreChoice(data, database, config, model or [])
    chosen: dict[str, Any] = {"limit_state": limit_state, "share": share, "cut": cut, "order": order}
    chosen |= {"repairs": listed, "top": top}
    files: list[Path] = []
    if paths:
        store.refuse_beside_files()
        models, files = inputs.split_inputs(paths)
    else:
        with store.opened(reading) as kept:
            ids = store.model_ids or [kept.rankings.model_id()]
            models = [kept.fits.load_hazards(fit_id) for fit_id in ids]
            if len(ids) == 1:
                ranking = kept.rankings.rank(ids[0], rated_since=rated_since, **chosen)
                show_ranking(ranking, models[0], top, export, report, language, as_json)
                return
    if len(models) == 2:
        if files or repairs:
            raise InputError("Sensor candidates come from two saved models alone, with no other file.")
        _show_candidates(models, share, top, export, report, language, as_json)
        return
    fit, assets = inputs.model_and_assets(models, files, reading, rated_since)
    show_ranking(rank_assets(fit, assets, **chosen), fit, top, export, report, language, as_json)


def show_ranking(
    ranking: "Ranking",
    fit: "HazardFit",
    top: int,
    export: Path | None,
    report: Path | None,
    language: str,
    as_json: bool,
) -> None:
    from spanwatch.reports import ranking_report as pages

    for warning in ranking.warnings:
        warn(warning)
    if export:
        write_tables(export, {"Ranking": ranking.table})
    if report:
        pages.ranking_report(ranking, fit.source, language).write(report)
    if as_json:
        print_json({"model": fit.model, "used": fit.used, "dropped": fit.dropped} | ranking.summary())
    else:
        print_table("Repair ranking", ["figure", "value"], pages.ranking_facts(ranking).items())
        options.print_frame("Repair order", pages.readable_ranking(ranking), top)


def _show_candidates(
    models: list["HazardFit"],
    share: float,
    top: int,
    export: Path | None,
    report: Path | None,
    language: str,
    as_json: bool,
) -> None:
    from spanwatch.deterioration.ranking import sensor_candidates
    from spanwatch.deterioration.results import records
    from spanwatch.reports.ranking_report import candidates_report

    joints = sensor_candidates(models[0], models[1], share)
    chosen = joints[joints["candidate"]].drop(columns="candidate")
    warnings = [
        msg("Model {number}: {why}", number=number, why=text)
        for number, fit in enumerate(models, 1)
        for text in fit.warnings
    ]
    for warning in warnings:
        warn(warning)
    if export:
        write_tables(export, {"Sensor candidates": joints})
    if report:
        candidates_report(joints, share, warnings, language).write(report)
    if as_json:
        candidates = chosen["asset"].tolist()
        print_json(
            {"share": share, "candidates": candidates, "joints": records(joints), "warnings": warnings}
        )
        return
    say(f"{len(chosen)} of the {len(joints)} shared joints are in the top {100 * share:g} % of both.\n")
    if len(chosen):
        options.print_frame("Sensor candidates", chosen, len(chosen))
    options.print_frame("Next in line", joints[~joints["candidate"]].drop(columns="candidate"), min(top, 10))
