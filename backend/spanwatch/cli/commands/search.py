"""Fit every subset of some covariates in parallel, and compare by AIC."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from spanwatch.cli import batch_options as flags
from spanwatch.cli import fit_options as options
from spanwatch.cli import output
from spanwatch.errors import InputError

app = output.new_app()
_ROWS_SHOWN = 20


@app.command(help=__doc__)
def search(
    *,
    files: options.Files,
    terms: options.Terms,
    group: Annotated[
        str | None,
        typer.Option(metavar="COLUMN", help="Also try each subset as a mixed model by this column."),
    ] = None,
    reading: options.Reading,
    cluster: flags.Cluster = None,
    jobs: flags.Jobs = None,
    save: Annotated[Path | None, typer.Option(metavar="OUT.json", help="Save the best model.")] = None,
    as_json: output.JsonFlag = False,
) -> None:
    from spanwatch.batch.model_search import best_first, plan_search
    from spanwatch.batch.runner import open_runner
    from spanwatch.deterioration.data.pairs import as_names

    options.check_outputs(files, save)
    inspections = reading.inspections(files)
    planned = plan_search(inspections, as_names(terms.covariates), as_names(terms.categorical), group)
    output.warn(*planned.warnings)
    with open_runner(cluster, jobs) as run:
        models = best_first(list(flags.with_progress(planned.run(run), "Fitting", len(planned.candidates))))
    best = models[0]
    if best.aic is None:
        raise InputError(str(best.problem))
    if save:
        planned.fit(best).save(save)
    used, dropped = len(planned.inspections.pairs), planned.inspections.dropped
    if as_json:
        output.print_json({"used": used, "dropped": dropped, "models": [asdict(model) for model in models]})
        return
    output.print_table(
        f"The best {min(_ROWS_SHOWN, len(models))} of {len(models)} models on {used} pairs",
        ["Covariates", "Group", "AIC", "Above the best", "Problem"],
        (
            [
                ", ".join(m.covariates) or "none",
                m.group,
                m.aic,
                m.aic and round(m.aic - best.aic, 1),
                m.problem,
            ]
            for m in models[:_ROWS_SHOWN]
        ),
    )
