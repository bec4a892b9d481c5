"""Fit the past and score the forecasts of what followed, beside simple rules."""

from typing import Annotated

import typer

from spanwatch import deterioration
from spanwatch.cli import fit_options as options
from spanwatch.cli import model_inputs as inputs
from spanwatch.cli.output import new_app
from spanwatch.cli.progress import shown_progress
from spanwatch.exports.tables import write_tables

app = new_app()


@app.command(help=__doc__)
def backtest(
    *,
    files: options.Files,
    until: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The last year fitted [leaves about a third].")
    ] = None,
    years: Annotated[int | None, typer.Option(metavar="N", help="The years after it to score [all].")] = None,
    limit_state: inputs.LimitState = None,
    covariates: options.Candidates = "",
    reading: options.Reading,
    seed: options.Seed = 0,
    outputs: inputs.TableOutputs,
) -> None:
    outputs.check(*files)
    inspections = reading.inspections(files, uses_repairs=True)
    with shown_progress() as progress:
        result = deterioration.backtest(
            inspections,
            covariates,
            until=until,
            years=years,
            limit_state=limit_state,
            seed=seed,
            progress=progress,
        )
    if outputs.export:
        write_tables(outputs.export, {"Forecasts": result.forecasts})
    outputs.show(result)
