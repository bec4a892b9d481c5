"""Order assets for repair, or pick the joints that should get a sensor."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli import model_inputs as inputs
from spanwatch.cli.output import new_app, print_json, print_table, say, warn
from spanwatch.cli.stored_models import OptionalInputs, StoreChoice
from spanwatch.errors import InputError
from spanwatch.exports.tables import write_tables
from spanwatch.messages.message import msg

if TYPE_CHECKING:
    from spanwatch.deterioration.ranking import Ranking
    from spanwatch.deterioration.results.hazard import HazardFit

app = new_app()


@app.command(help=f"{__doc__} Two models, one for each kind of inspection, give the sensor candidates.")
def rank(
    *,
    paths: OptionalInputs = None,
    reading: inputs.Fitting,
    rated_since: inputs.RatedSince = None,
    limit_state: inputs.LimitState = None,
    share: Annotated[float, typer.Option(help="The share of assets in a watch set.")] = 0.05,
    cut: Annotated[str, typer.Option(metavar="gamma|empirical", help="The critical epsilon.")] = "gamma",
    order: Annotated[
        str,
        typer.Option(
            metavar="risk|hazard|life",
            help="The chance of reaching the limit (advised), the speed of wear, or the life left.",
        ),
    ] = "hazard",
    within: Annotated[
        float | None, typer.Option(metavar="YEARS", help="How far after each rating the risk looks [5].")
    ] = None,
    repairs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Past or planned repairs to compare with.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, metavar="N", help="How many to print and compare.")] = 30,
    store: StoreChoice,
    outputs: inputs.TableOutputs,
) -> None:
    from spanwatch.deterioration.ranking import rank_assets, risk_years
    from spanwatch.readers.assets import read_repairs

    outputs.check(*(paths or ()), repairs)
    listed = read_repairs(repairs) if repairs else None
    chosen: dict[str, Any] = {"limit_state": limit_state, "share": share, "cut": cut, "order": order}
    chosen |= {"repairs": listed, "top": top, "within_years": risk_years(order, within)}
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
                show_ranking(ranking, models[0], order, top, outputs)
                return
    if len(models) == 2:
        if files or repairs:
            raise InputError("Sensor candidates come from two saved models alone, with no other file.")
        _show_candidates(models, share, top, outputs)
        return
    fit, assets = inputs.model_and_assets(models, files, reading, rated_since, auto=order == "risk")
    show_ranking(rank_assets(fit, assets, **chosen), fit, order, top, outputs)


def show_ranking(
    ranking: "Ranking", fit: "HazardFit", order: str, top: int, outputs: inputs.TableOutputs
) -> None:
    from spanwatch.reports import ranking_report as pages

    warn(*ranking.warnings)
    if outputs.export:
        write_tables(outputs.export, {"Ranking": ranking.table})
    if outputs.report:
        pages.ranking_report(ranking, fit.source, outputs.language).write(outputs.report)
    if outputs.as_json:
        print_json({"model": fit.model, "used": fit.used, "dropped": fit.dropped} | ranking.summary())
    else:
        print_table("Repair ranking", ["figure", "value"], pages.ranking_facts(ranking).items())
        options.print_frame("Repair order", pages.readable_ranking(ranking), top)
        if order == "hazard":
            say("This order is by speed of wear. --order risk lists what will reach the limit first.")


def _show_candidates(models: list["HazardFit"], share: float, top: int, outputs: inputs.TableOutputs) -> None:
    from spanwatch.deterioration.ranking import sensor_candidates
    from spanwatch.deterioration.results.fit import records
    from spanwatch.reports.ranking_report import candidates_report

    joints = sensor_candidates(models[0], models[1], share)
    chosen = joints[joints["candidate"]].drop(columns="candidate")
    warnings = [
        msg("Model {number}: {why}", number=number, why=text)
        for number, fit in enumerate(models, 1)
        for text in fit.warnings
    ]
    warn(*warnings)
    if outputs.export:
        write_tables(outputs.export, {"Sensor candidates": joints})
    if outputs.report:
        candidates_report(joints, share, warnings, outputs.language).write(outputs.report)
    if outputs.as_json:
        candidates = chosen["asset"].tolist()
        print_json(
            {"share": share, "candidates": candidates, "joints": records(joints), "warnings": warnings}
        )
        return
    say(f"{len(chosen)} of the {len(joints)} shared joints are in the top {100 * share:g} % of both.\n")
    if len(chosen):
        options.print_frame("Sensor candidates", chosen, len(chosen))
    options.print_frame("Next in line", joints[~joints["candidate"]].drop(columns="candidate"), min(top, 10))
