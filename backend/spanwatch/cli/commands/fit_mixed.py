"""Fit rates with a factor for each group: who deteriorates fastest."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli.output import new_app, warn
from spanwatch.errors import InputError

if TYPE_CHECKING:
    from spanwatch.deterioration.models.mixed.fit import MixedFit

app = new_app()


@app.command(help=__doc__)
def fit_mixed(
    *,
    files: options.Files,
    group: Annotated[str, typer.Option(metavar="COLUMN", help="Rows that share one factor.")] = "asset",
    terms: options.Terms,
    reading: options.Reading,
    per_pair: Annotated[
        bool, typer.Option("--per-pair", help="Integrate the factor out of each pair alone, as published.")
    ] = False,
    indicator: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="Inspections or saved mixed model of a second indicator; its factor is a covariate.",
        ),
    ] = None,
    indicator_columns: Annotated[str, typer.Option(help="--columns for the second indicator.")] = "",
    indicator_states: Annotated[str | None, typer.Option(help="--states for the second indicator.")] = None,
    indicator_covariates: Annotated[str, typer.Option(help="--covariates for the second indicator.")] = "",
    selection: options.Selection,
    seed: options.UnusedSeed = 0,
    outputs: options.FitOutputs,
) -> None:
    from spanwatch.deterioration.models.mixed import fit as mixed

    outputs.check(*files, indicator)
    second = None
    if indicator:
        second = _second_indicator(
            indicator, group, options.Reading(indicator_columns, indicator_states), indicator_covariates
        )
    elif indicator_columns or indicator_states or indicator_covariates:
        raise InputError("The --indicator-... options need --indicator FILE.")
    fit = mixed.fit_mixed(
        reading.inspections(files),
        group=group,
        **asdict(terms),
        per_pair=per_pair,
        indicator=second,
        **selection.arguments(),
    )
    outputs.finish(fit)


def _second_indicator(path: Path, group: str, reading: options.Reading, covariates: str) -> "MixedFit":
    from spanwatch.deterioration.models.mixed import fit as mixed
    from spanwatch.readers.models import is_saved_model, load_model

    if is_saved_model(path):
        loaded = load_model(path)
        if not isinstance(loaded, mixed.MixedFit):
            raise InputError(f"{path} is a {loaded.model} model; --indicator needs one from `fit mixed`.")
        return loaded
    fit = mixed.fit_mixed(reading.inspections([path]), covariates, group=group)
    for warning in fit.warnings:
        warn(f"Second indicator: {warning}")
    return fit
