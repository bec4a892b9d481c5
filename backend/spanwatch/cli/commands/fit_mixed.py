"""Fit rates with a factor for each group: who deteriorates fastest."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli.output import JsonFlag, new_app, warn
from spanwatch.errors import InputError

if TYPE_CHECKING:
    from spanwatch.deterioration.mixed import MixedFit

app = new_app()


@app.command(help=__doc__)
def fit_mixed(
    files: options.Files,
    group: Annotated[str, typer.Option(metavar="COLUMN", help="Rows that share one factor.")] = "asset",
    covariates: options.Covariates = "",
    categorical: options.Categorical = "",
    columns: options.Columns = "",
    states: options.States = None,
    component: options.Component = None,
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
    select: options.Select = False,
    signs: options.Signs = "",
    seed: Annotated[int, typer.Option(hidden=True)] = 0,  # Nothing here is random, but scripts pass it.
    save: options.Save = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    from spanwatch.deterioration import mixed

    options.check_outputs([*files, indicator], save, report)
    second = None
    if indicator:
        second = _second_indicator(
            indicator, group, indicator_columns, indicator_states, indicator_covariates
        )
    elif indicator_columns or indicator_states or indicator_covariates:
        raise InputError("The --indicator-... options need --indicator FILE.")
    fit = mixed.fit_mixed(
        options.read_files(files, columns, states, component),
        covariates,
        group=group,
        categorical=categorical,
        per_pair=per_pair,
        indicator=second,
        select=select,
        signs=options.parse_mapping(signs, "--signs"),
    )
    options.finish_fit(fit, as_json, save, report, language)


def _second_indicator(
    path: Path, group: str, columns: str, states: str | None, covariates: str
) -> "MixedFit":
    from spanwatch.deterioration import mixed, saved

    if saved.is_saved_model(path):
        loaded = saved.load_model(path)
        if not isinstance(loaded, mixed.MixedFit):
            raise InputError(f"{path} is a {loaded.model} model; --indicator needs one from `fit mixed`.")
        return loaded
    fit = mixed.fit_mixed(options.read_files([path], columns, states, None), covariates, group=group)
    for warning in fit.warnings:
        warn(f"Second indicator: {warning}")
    return fit
