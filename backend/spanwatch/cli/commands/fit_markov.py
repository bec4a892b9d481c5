"""Fit deterioration rates, expected lives and curves to inspections."""

from dataclasses import asdict
from typing import Annotated, Any

import typer

from spanwatch import deterioration
from spanwatch.cli import fit_options as options
from spanwatch.cli.output import new_app
from spanwatch.cli.sampling_options import Sampling
from spanwatch.errors import InputError

app = new_app()

SampleLoss = Annotated[
    str,
    typer.Option(
        metavar="none|state|state-covariate",
        help="Correct for pairs that were lost according to their outcome.",
    ),
]
LostPairs = Annotated[
    str,
    typer.Option(
        metavar="auto|listed|repairs|unknown",
        help="Lost pairs are the rows with an empty to_state, those and the repairs, or not in the file.",
    ),
]
LossBy = Annotated[
    str, typer.Option(metavar="A,B", help="The classes of state-covariate, if not those of the covariates.")
]


@app.command(help=__doc__)
def fit_markov(
    *,
    files: options.Files,
    terms: options.Terms,
    reading: options.Reading,
    selection: options.Selection,
    sample_loss: SampleLoss = "none",
    lost_pairs: LostPairs = "auto",
    loss_by: LossBy = "",
    bayes: Annotated[bool, typer.Option("--bayes", help="Sample the posterior.")] = False,
    sampling: Sampling,
    outputs: options.FitOutputs,
) -> None:
    if sampling.prior and not bayes:
        raise InputError("--prior needs --bayes.")
    if sample_loss == "none" and (loss_by or lost_pairs != "auto"):
        raise InputError("--lost-pairs and --loss-by need --sample-loss state or state-covariate.")
    outputs.check(*files)
    inspections = reading.inspections(files)
    chosen = asdict(terms) | selection.arguments()
    loss: dict[str, Any] = {"sample_loss": sample_loss, "lost_pairs": lost_pairs, "loss_by": loss_by}
    fit: deterioration.Fit
    if bayes:
        with sampling.running() as chains:
            fit = deterioration.fit_bayes(inspections, **chosen, **loss, **chains)
    elif sample_loss != "none":
        fit = deterioration.fit_sample_loss(inspections, **chosen, **loss)
    else:
        fit = deterioration.fit_markov(inspections, **chosen, seed=sampling.seed)
    outputs.finish(fit)
