"""The HTML report of a fitted model."""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import plotly.graph_objects as go

from spanwatch.messages.message import msg
from spanwatch.messages.wording import Wording
from spanwatch.reports import hazard_charts
from spanwatch.reports.backtest_charts import backtest_charts
from spanwatch.reports.model_charts import model_charts
from spanwatch.reports.page import Report

if TYPE_CHECKING:
    from spanwatch.deterioration.results.fit import Fit

MAX_TABLE_ROWS = 1000


def fit_report(fit: "Fit", *, language: str = "en", simulated: bool = False) -> Report:
    """Warnings, facts, charts and tables, in `en` or `ja`."""
    say = Wording(language)
    label = [msg("Simulated data. Nothing here was measured on a real bridge.")] if simulated else []
    report = open_report(
        say, fit.title, msg("Fitted to {file}.", file=fit.source), label + fit.warnings, fit.facts()
    )
    if figures := standard_charts(fit, say):
        report.heading(say("Charts"))
    for figure in figures:
        report.figure(figure)
    for caption, table in fit.tables().items():
        add_table(report, say, caption, table)
    return report


def open_report(
    say: Wording, title: str, lead: str, warnings: Iterable[str], facts: Mapping[str, Any]
) -> Report:
    report = Report(say(title), say.language)
    report.paragraph(say(lead))
    for warning in warnings:
        report.notice(say(warning))
    rows = [(say(name), say(value) if isinstance(value, str) else value) for name, value in facts.items()]
    report.table([say("Figure"), say("Value")], rows)
    return report


def standard_charts(fit: "Fit", text: hazard_charts.Translate = str) -> list[go.Figure]:
    """The curves of any hazard model, and the further charts of the Markov and mixed models."""
    from spanwatch.deterioration.models.auto.backtest import Backtest
    from spanwatch.deterioration.models.markov import MarkovFit
    from spanwatch.deterioration.models.mixed.fit import MixedFit
    from spanwatch.deterioration.results.hazard import HazardFit

    charts = []
    if isinstance(fit, HazardFit) and fit.known_rates[0]:
        charts.append(hazard_charts.path_chart(fit.expected_path(), fit.state_labels, text))
        charts.append(hazard_charts.shares_chart(fit, text))
    if isinstance(fit, MarkovFit):
        charts.append(hazard_charts.observed_chart(fit.transitions, text))
    if isinstance(fit, MixedFit) and math.isfinite(fit.phi):
        charts.append(hazard_charts.epsilon_chart(fit.groups, text))
    if isinstance(fit, Backtest):
        charts += backtest_charts(fit, text)
    return charts + model_charts(fit, text)


def add_table(report: Report, say: Wording, caption: str, table: pd.DataFrame) -> None:
    report.heading(say(caption))
    if len(table) > MAX_TABLE_ROWS:
        report.paragraph(
            say(msg("The first {shown:,} of {count:,} rows.", shown=MAX_TABLE_ROWS, count=len(table)))
        )
    shown = table.head(MAX_TABLE_ROWS)
    marks = {True: say.code("yes"), False: say.code("no")}
    shown = say.table(shown.assign(**{name: shown[name].map(marks) for name in shown.select_dtypes(bool)}))
    report.table(list(shown), shown.astype(object).where(shown.notna(), None).itertuples(index=False))
