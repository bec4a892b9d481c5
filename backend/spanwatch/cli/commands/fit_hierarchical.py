"""Fit a factor for each route, and for each joint within its route."""

from dataclasses import asdict
from typing import Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli.output import new_app
from spanwatch.cli.sampling_options import Sampling

app = new_app()


@app.command(help=__doc__)
def fit_hierarchical(
    *,
    files: options.Files,
    group: Annotated[str, typer.Option(metavar="COLUMN", help="The upper level, such as the route.")],
    subgroup: Annotated[
        str, typer.Option(metavar="COLUMN", help="The lower level, such as the joint.")
    ] = "asset",
    terms: options.Terms,
    reading: options.Reading,
    phi_prior: Annotated[
        str, typer.Option(metavar="SHAPE,RATE", help="Gamma prior on the groups' phi.")
    ] = "0.2,0.05",
    subgroup_phi_prior: Annotated[
        str, typer.Option(metavar="SHAPE,RATE", help="Gamma prior on the phi within each group.")
    ] = "1,0.1",
    sampling: Sampling,
    outputs: options.FitOutputs,
) -> None:
    from spanwatch.deterioration.models.hierarchical import fit as model

    outputs.check(*files)
    inspections = reading.inspections(files)
    with sampling.running() as chains:
        fit = model.fit_hierarchical(
            inspections,
            group=group,
            subgroup=subgroup,
            **asdict(terms),
            phi_prior=options.parse_numbers(phi_prior, "--phi-prior"),
            subgroup_phi_prior=options.parse_numbers(subgroup_phi_prior, "--subgroup-phi-prior"),
            **chains,
        )
    outputs.finish(fit)
