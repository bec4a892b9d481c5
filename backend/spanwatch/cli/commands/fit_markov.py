"""Fit deterioration rates, expected lives and curves to inspections."""

from typing import Annotated, Any

import typer

from spanwatch import deterioration
from spanwatch.cli import fit_options as options
from spanwatch.cli import sampling_options as sampling
from spanwatch.cli.output import JsonFlag, new_app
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
    files: options.Files,
    covariates: options.Covariates = "",
    categorical: options.Categorical = "",
    columns: options.Columns = "",
    states: options.States = None,
    component: options.Component = None,
    select: options.Select = False,
    signs: options.Signs = "",
    sample_loss: SampleLoss = "none",
    lost_pairs: LostPairs = "auto",
    loss_by: LossBy = "",
    bayes: Annotated[bool, typer.Option("--bayes", help="Sample the posterior.")] = False,
    prior: sampling.PriorTexts = None,
    draws: sampling.Draws = 1000,
    warmup: sampling.Warmup = 300,
    chains: sampling.ChainCount = 4,
    seed: options.Seed = 0,
    save: options.Save = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    if prior and not bayes:
        raise InputError("--prior needs --bayes.")
    if sample_loss == "none" and (loss_by or lost_pairs != "auto"):
        raise InputError("--lost-pairs and --loss-by need --sample-loss state or state-covariate.")
    options.check_outputs(files, save, report)
    inspections = options.read_files(files, columns, states, component)
    terms: dict[str, Any] = {"covariates": covariates, "categorical": categorical}
    terms |= {"select": select, "signs": options.parse_mapping(signs, "--signs")}
    loss: dict[str, Any] = {"sample_loss": sample_loss, "lost_pairs": lost_pairs, "loss_by": loss_by}
    fit: deterioration.Fit
    if bayes:
        with sampling.shown_progress() as progress:
            fit = deterioration.fit_bayes(
                inspections,
                **terms,
                **loss,
                priors=sampling.parse_priors(prior),
                draws=draws,
                warmup=warmup,
                chains=chains,
                seed=seed,
                progress=progress,
            )
    elif sample_loss != "none":
        fit = deterioration.fit_sample_loss(inspections, **terms, **loss)
    else:
        fit = deterioration.fit_markov(inspections, **terms, seed=seed)
    options.finish_fit(fit, as_json, save, report, language)
