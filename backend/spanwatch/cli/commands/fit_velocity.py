"""Start from an expert's years in each state, and update them with data."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli.output import new_app
from spanwatch.errors import InputError

app = new_app()


@app.command(help=__doc__)
def fit_velocity(
    *,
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
    reading: options.Reading,
    seed: options.UnusedSeed = 0,
    outputs: options.FitOutputs,
) -> None:
    from spanwatch.deterioration.models import velocity
    from spanwatch.readers.models import is_saved_model, load_model

    files = files or []
    if misplaced := next(filter(is_saved_model, files), None):
        raise InputError(f"{misplaced} is a saved model; go on from it with --update {misplaced}.")
    outputs.check(*files)
    options.check_outputs([update], outputs.report)
    previous = load_model(update) if update else None
    if previous is not None and not isinstance(previous, velocity.VelocityFit):
        raise InputError(f"{update} holds a {previous.model} model; only a velocity model can be updated.")
    reading = replace(reading, states=reading.states or (previous.states_spec if previous else None))
    fit = velocity.fit_velocity(
        reading.inspections(files) if files else None,
        prior_years=None if prior_years is None else options.parse_numbers(prior_years, "--prior-years"),
        rho=rho,
        previous=previous,
    )
    fit.states_spec = reading.states
    outputs.finish(fit)
