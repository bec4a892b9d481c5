"""Score stored history with new settings, showing first what would change."""

import dataclasses
from typing import Annotated

import typer
from rich.progress import Progress

from spanwatch.cli.output import JsonFlag, new_app, print_json, print_table, say, stderr
from spanwatch.cli.store_options import (
    StoreOptions,
    command_line_actor,
    shown_time,
)
from spanwatch.errors import InputError

app = new_app()


@app.command()
def rescore(
    where: StoreOptions,
    false_alarms: Annotated[
        float | None, typer.Option("--false-alarms", help="False alarms to allow per joint-year.")
    ] = None,
    rule: Annotated[str | None, typer.Option(help="sequential or delta-aic.")] = None,
    baseline: Annotated[int | None, typer.Option(help="Records taken as healthy at the start.")] = None,
    threshold: Annotated[float | None, typer.Option(help="Overrides the rule's own threshold.")] = None,
    low_battery_v: Annotated[float | None, typer.Option(help="A battery alert below this.")] = None,
    silent_after_days: Annotated[float | None, typer.Option(help="Days before a node can be silent.")] = None,
    reset: Annotated[
        bool, typer.Option("--reset", help="Start from the defaults, or for a joint the network's settings.")
    ] = False,
    joint: Annotated[str | None, typer.Option(help="Give this joint settings of its own.")] = None,
    apply: Annotated[bool, typer.Option("--apply", help="Keep the settings and change the alerts.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Show which alerts other settings would raise, move or withdraw. Nothing changes without --apply."""
    from spanwatch.detection import Settings

    options = {"false_alarms_per_year": false_alarms, "rule": rule, "baseline_records": baseline}
    options |= {
        "threshold": threshold,
        "low_battery_v": low_battery_v,
        "silent_after_days": silent_after_days,
    }
    given: dict = {name: value for name, value in options.items() if value is not None}
    with where.open() as store:
        start = Settings() if reset and joint is None else store.scoring.settings(None if reset else joint)
        if (
            start.threshold is not None
            and threshold is None
            and (false_alarms or rule not in (None, start.rule))
        ):
            raise InputError(f"a threshold of {start.threshold:g} is in force; give a new one, or --reset")
        settings = dataclasses.replace(start, **given)
        with Progress(console=stderr, transient=True, disable=not stderr.is_terminal) as bar:
            task = bar.add_task("Rescoring")
            result = store.scoring.rescore(
                None if reset and not given else settings,
                joint,
                apply=apply,
                actor=command_line_actor(),
                progress=lambda done, total: bar.update(task, completed=done, total=total),
            )
    if as_json:
        print_json({"settings": dataclasses.asdict(settings), **dataclasses.asdict(result)})
        return
    if rows := [(c.action, c.asset_id, c.kind, shown_time(c.measured_at), c.reason) for c in result.changes]:
        print_table(None, ("Change", "Joint", "Kind", "Measured (UTC)", "Reason"), rows)
    say(f"Nodes: {result.nodes}. Records: {result.records}.")
    say(f"Alerts changed: {len(rows)}. Alerts unchanged: {result.unchanged}.")
    say("The settings are now in force." if apply else "This was a preview. Add --apply to make it so.")
