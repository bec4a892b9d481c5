"""Fit the spread of damage between deck panels, and forecast each panel."""

from typing import Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli import sampling_options as sampling
from spanwatch.cli.output import JsonFlag, new_app

app = new_app()


@app.command(help=f"{__doc__} The files hold span, row (along the bridge), column, date and state.")
def fit_spatial(
    files: options.Files,
    covariates: options.Covariates = "",
    categorical: options.Categorical = "",
    columns: options.Columns = "",
    states: options.States = None,
    variant: Annotated[
        str, typer.Option(metavar="NAME", help="neither, contagion, smoothing or both.")
    ] = "both",
    compare: Annotated[bool, typer.Option(help="Fit the other three variants too, for their WAIC.")] = True,
    step_years: Annotated[float, typer.Option(metavar="YEARS", help="How long rates are held.")] = 1.0,
    forecast_years: Annotated[float, typer.Option(metavar="YEARS", help="How far ahead to forecast.")] = 10.0,
    prior: sampling.PriorTexts = None,
    draws: sampling.Draws = 1000,
    warmup: sampling.Warmup = 200,
    chains: sampling.ChainCount = 4,
    seed: options.Seed = 0,
    save: options.Save = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    from spanwatch.deterioration.spatial import fit as model

    options.check_outputs(files, save, report)
    inspections = options.read_files(files, columns, states, None)
    with sampling.shown_progress() as progress:
        fit = model.fit_spatial(
            inspections,
            covariates,
            categorical=categorical,
            variant=variant,
            compare=compare,
            step_years=step_years,
            forecast_years=forecast_years,
            priors=sampling.parse_priors(prior),
            draws=draws,
            warmup=warmup,
            chains=chains,
            seed=seed,
            progress=progress,
        )
    options.finish_fit(fit, as_json, save, report, language)
