"""Find the cheapest repair policy, and a work list under a yearly budget."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spanwatch.cli import fit_options as options
from spanwatch.cli import model_inputs as inputs
from spanwatch.cli.output import JsonFlag, new_app, print_json, print_table, warn
from spanwatch.cli.store_options import ConfigOption, DatabaseOption, DataOption
from spanwatch.cli.stored_models import ModelIds, OptionalInputs, StoreChoice
from spanwatch.errors import InputError
from spanwatch.exports.tables import check_table_path, write_tables

if TYPE_CHECKING:
    from spanwatch.deterioration import HazardFit
    from spanwatch.planning import Plan
    from spanwatch.planning.costs import RepairCosts

app = new_app()
_PRINTED_ROWS = 40


@app.command(help=f"{__doc__} From the store, options replace its saved settings for this run only.")
def plan(
    paths: OptionalInputs = None,
    costs: Annotated[
        str | None,
        typer.Option(
            metavar="3=200,4=900|FILE",
            help="The cost of a repair to new from each state, or a table of state, cost, to_state, action.",
        ),
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(metavar="AMOUNT", help="For each year; or a list, whose last amount goes on."),
    ] = None,
    years: Annotated[int | None, typer.Option(metavar="N", help="The length of the plan [10].")] = None,
    start_year: Annotated[
        int | None, typer.Option(metavar="YEAR", help="The first year [this year].")
    ] = None,
    discount_rate: Annotated[
        float | None, typer.Option("--discount-rate", "--discount", help="0.04 is 4 % [0.04].")
    ] = None,
    limit_state: inputs.LimitState = None,
    condition_costs: Annotated[
        str, typer.Option(metavar="3=10,4=500", help="The yearly cost of being in a state.")
    ] = "",
    limit_first: Annotated[
        bool | None,
        typer.Option(
            "--limit-first/--no-limit-first",
            help="Fund assets at the limit before all preventive repairs [yes].",
        ),
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Costs are for one unit of this column.")
    ] = None,
    alerts: Annotated[Path | None, typer.Option(metavar="FILE", help="Open alerts: asset, kind.")] = None,
    repairs: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Recorded repairs: asset, date.")
    ] = None,
    covariates: options.Covariates = "",
    group: inputs.Group = None,
    columns: options.Columns = "",
    states: options.States = None,
    component: options.Component = None,
    rated_since: inputs.RatedSince = None,
    seed: options.Seed = 0,
    model: ModelIds = None,
    data: DataOption = None,
    database: DatabaseOption = None,
    config: ConfigOption = None,
    export: inputs.Export = None,
    report: options.ReportPath = None,
    language: options.ReportLanguage = options.ENGLISH,
    as_json: JsonFlag = False,
) -> None:
    from spanwatch.deterioration.assets import read_repairs
    from spanwatch.planning import plan_repairs
    from spanwatch.readers import read_table

    options.check_outputs([*(paths or ()), alerts, repairs, Path(costs) if costs else None], export, report)
    check_table_path(export)
    reading = inputs.Reading(columns, states, component, covariates, group)
    store = StoreChoice(data, database, config, model or [])

    def given(fit: "HazardFit") -> dict[str, Any]:
        """The arguments of `plan_repairs` that the options set."""
        arguments = {
            "costs": _repair_costs(costs, fit.states) if costs else None,
            "budget": _amounts(budget) if budget else None,
            "years": years,
            "start_year": start_year,
            "discount_rate": discount_rate,
            "limit_state": limit_state,
            "condition_costs": _by_state(condition_costs, "--condition-costs", fit.states) or None,
            "limit_first": limit_first,
            "size_column": size,
            "seed": seed,
        }
        return {name: value for name, value in arguments.items() if value is not None}

    if not paths:
        if alerts or repairs or len(store.model_ids) > 1:
            raise InputError(
                "A plan from the store takes one --model, and the store's own alerts and repairs."
            )
        with store.opened(reading) as kept:
            fit_id = kept.rankings.model_id(*store.model_ids)
            fit = kept.fits.load_hazards(fit_id)
            result = kept.plans.compute(fit_id, rated_since=rated_since, **given(fit))
        show_plan(result, fit.source, export, report, language, as_json)
        return
    store.refuse_beside_files()
    if not costs:
        raise InputError("A plan needs --costs, such as 3=200,4=900.")
    fit, assets = inputs.model_and_assets(*inputs.split_inputs(paths), reading, rated_since)
    listed = read_table(alerts, ["asset", "kind"], optional=["severity"], text=["asset"]) if alerts else None
    mended = read_repairs(repairs, dated=True) if repairs else None
    result = plan_repairs(fit, **given(fit), assets=assets, alerts=listed, repairs=mended)
    show_plan(result, fit.source, export, report, language, as_json)


def show_plan(
    result: "Plan", source: str, export: Path | None, report: Path | None, language: str, as_json: bool
) -> None:
    from spanwatch.reports import plan_report as pages

    for warning in result.warnings:
        warn(warning)
    if export:
        write_tables(export, result.sheets())
    if report:
        pages.plan_report(result, source, language).write(report)
    if as_json:
        print_json(result.summary())
        return
    print_table("Repair plan", ["figure", "value"], pages.plan_facts(result).items())
    for caption, table in pages.plan_tables(result).items():
        options.print_frame(caption, table, _PRINTED_ROWS)


def _repair_costs(text: str, states: int) -> "RepairCosts":
    from spanwatch.planning.costs import read_repair_options

    if Path(text).is_file() or (not set(text) & set("=,") and not text.replace(".", "").isdigit()):
        return read_repair_options(text, warn)
    return _by_state(text, "--costs", states)


def _by_state(text: str, flag: str, states: int) -> dict[int, float]:
    """`"3=200,4=900"`, or plain amounts for all the states or all but the first."""
    if not text:
        return {}
    if "=" not in text:
        amounts = options.parse_numbers(text, flag)
        if len(amounts) not in (states, states - 1):
            raise InputError(
                f"{flag}: give an amount for each of states 2 to {states}, or write {states}=AMOUNT."
            )
        return dict(enumerate(amounts, states + 1 - len(amounts)))
    try:
        return {int(state): float(amount) for state, amount in options.parse_mapping(text, flag).items()}
    except ValueError:
        raise InputError(f"{flag} {text!r}: write state=amount, without thousands separators.") from None


def _amounts(budget: str) -> list[float]:
    if any(len(part) > 1 and part.startswith("0") and part[1] != "." for part in budget.split(",")):
        raise InputError(f"--budget {budget!r}: commas part years, so leave out thousands separators.")
    return options.parse_numbers(budget, "--budget")
