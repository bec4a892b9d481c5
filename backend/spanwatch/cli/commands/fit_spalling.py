"""Fit counts of spalling, and find how long an inspection may wait."""

from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli.output import JsonFlag, new_app

app = new_app()


@app.command(help=__doc__)
def fit_spalling(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Tables of asset, count, age_years, interval_years."),
    ],
    covariates: Annotated[str, typer.Option(metavar="A,B", help="Columns that act on the rates.")] = "",
    categorical: options.Categorical = "",
    columns: options.Columns = "",
    form: Annotated[
        str, typer.Option(metavar="NAME", help="steady, ageing, mixed, or best by AIC.")
    ] = "best",
    by_span: Annotated[bool, typer.Option("--by-span", help="All rows of a span are of one type.")] = False,
    select: options.Select = False,
    signs: options.Signs = "",
    events: Annotated[int, typer.Option(metavar="N", help="The risk is that of N or more spalls.")] = 5,
    risk_limit: Annotated[float, typer.Option(metavar="P", help="The highest risk to accept.")] = 0.05,
    inspection_cost: Annotated[float, typer.Option(metavar="COST", help="Of inspecting a span once.")] = 1.0,
    repair_cost: Annotated[float, typer.Option(metavar="COST", help="Of dealing with one spall.")] = 0.0,
    starts: Annotated[int, typer.Option(metavar="N", help="Starting points of the EM algorithm.")] = 8,
    seed: options.Seed = 0,
    save: options.Save = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    from spanwatch.deterioration.spalling import fit as model

    options.check_outputs(files, save, report)
    fit = model.fit_spalling(
        files,
        covariates,
        categorical=categorical,
        columns=options.parse_mapping(columns),
        form=form,
        by_span=by_span,
        select=select,
        signs=options.parse_mapping(signs, "--signs"),
        events=events,
        risk_limit=risk_limit,
        inspection_cost=inspection_cost,
        repair_cost=repair_cost,
        starts=starts,
        seed=seed,
    )
    options.finish_fit(fit, as_json, save, report, language)
