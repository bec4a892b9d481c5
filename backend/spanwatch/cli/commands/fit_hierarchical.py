"""Fit a factor for each route, and for each joint within its route."""

from typing import Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli import sampling_options as sampling
from spanwatch.cli.output import JsonFlag, new_app

app = new_app()


@app.command(help=__doc__)
def fit_hierarchical(
    files: options.Files,
    group: Annotated[str, typer.Option(metavar="COLUMN", help="The upper level, such as the route.")],
    subgroup: Annotated[
        str, typer.Option(metavar="COLUMN", help="The lower level, such as the joint.")
    ] = "asset",
    covariates: options.Covariates = "",
    categorical: options.Categorical = "",
    columns: options.Columns = "",
    states: options.States = None,
    component: options.Component = None,
    prior: sampling.PriorTexts = None,
    phi_prior: Annotated[
        str, typer.Option(metavar="SHAPE,RATE", help="Gamma prior on the groups' phi.")
    ] = "0.2,0.05",
    subgroup_phi_prior: Annotated[
        str, typer.Option(metavar="SHAPE,RATE", help="Gamma prior on the phi within each group.")
    ] = "1,0.1",
    draws: sampling.Draws = 1000,
    warmup: sampling.Warmup = 300,
    chains: sampling.ChainCount = 4,
    seed: options.Seed = 0,
    save: options.Save = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    from spanwatch.deterioration.hierarchical import fit as model

    options.check_outputs(files, save, report)
    inspections = options.read_files(files, columns, states, component)
    with sampling.shown_progress() as progress:
        fit = model.fit_hierarchical(
            inspections,
            covariates,
            group=group,
            subgroup=subgroup,
            categorical=categorical,
            priors=sampling.parse_priors(prior),
            phi_prior=options.parse_numbers(phi_prior, "--phi-prior"),
            subgroup_phi_prior=options.parse_numbers(subgroup_phi_prior, "--subgroup-phi-prior"),
            draws=draws,
            warmup=warmup,
            chains=chains,
            seed=seed,
            progress=progress,
        )
    options.finish_fit(fit, as_json, save, report, language)
