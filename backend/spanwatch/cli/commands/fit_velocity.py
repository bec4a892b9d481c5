"""Start from an expert's years in each state, and update them with data."""

from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli.output import JsonFlag, new_app
from spanwatch.errors import InputError

app = new_app()


@app.command(help=__doc__)
def fit_velocity(
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="[FILE...]", help="One batch of inspections, or none.")
    ] = None,
    prior_years: Annotated[
        str | None, typer.Option(metavar="8,6,5,4", help="The expert's years in each state but the last.")
    ] = None,
    rho: Annotated[
        float | None, typer.Option(metavar="X", help="The expert counts as 1/X pairs.  [default: 0.3]")
    ] = None,
    update: Annotated[
        Path | None, typer.Option(metavar="MODEL.json", help="Go on from this saved velocity model.")
    ] = None,
    columns: options.Columns = "",
    states: options.States = None,
    component: options.Component = None,
    seed: Annotated[int, typer.Option(hidden=True, help="Accepted as by every fit; nothing is random.")] = 0,
    save: options.Save = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    from spanwatch.deterioration import velocity
    from spanwatch.deterioration.saved import is_saved_model, load_model

    files = files or []
    if misplaced := next(filter(is_saved_model, files), None):
        raise InputError(f"{misplaced} is a saved model; go on from it with --update {misplaced}.")
    options.check_outputs(files, save, report)
    options.check_outputs([update], report)
    previous = load_model(update) if update else None
    if previous is not None and not isinstance(previous, velocity.VelocityFit):
        raise InputError(f"{update} holds a {previous.model} model; only a velocity model can be updated.")
    states = states or (previous.states_spec if previous else None)
    fit = velocity.fit_velocity(
        options.read_files(files, columns, states, component) if files else None,
        prior_years=None if prior_years is None else options.parse_numbers(prior_years, "--prior-years"),
        rho=rho,
        previous=previous,
    )
    fit.states_spec = states
    options.finish_fit(fit, as_json, save, report, language)
