"""The HTML reports of a ranking and of sensor candidates, and the facts that the terminal shows too."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from spanwatch.phrases import Wording
from spanwatch.reports.fit_report import add_table, open_report
from spanwatch.reports.page import Report
from spanwatch.reports.ranking_charts import candidates_chart, hazard_epsilon_chart, remaining_life_chart

if TYPE_CHECKING:
    from spanwatch.deterioration.ranking import Ranking


def ranking_facts(ranking: "Ranking") -> dict[str, Any]:
    table, share = ranking.table, f"top {100 * ranking.share:g} %"
    facts = {
        "Assets": len(table),
        "Limit state": ranking.limit_state,
        "Already at the limit": int((table["state"] >= ranking.limit_state).sum()),
        f"Benchmark hazard in state {ranking.limit_state - 1}": ranking.benchmark_hazard,
        f"Critical hazard ({share})": ranking.critical_hazard,
        "Watch set by hazard": int(table["watch_hazard"].sum()),
        **{f"Critical epsilon ({kind}, {share})": cut for kind, cut in ranking.epsilon_cuts.items()},
        "Watch set by epsilon": int(table["watch_epsilon"].sum()),
    }
    if found := ranking.comparison:
        facts[f"Of the first {found['top']}, in the repair list"] = found["in_both"]
        facts["Expected there by chance"] = found["expected_by_chance"]
    return facts


def readable_ranking(ranking: "Ranking") -> pd.DataFrame:
    """The table with its marks as words, and without columns that say nothing."""
    table = ranking.table.drop(columns=["watch_hazard", "watch_epsilon"]).dropna(axis=1, how="all")
    if "year" in table:
        table["year"] = (table["year"] // 1).astype("Int64")
    if table["rating"].equals(table["state"].astype(str).astype(table["rating"].dtype)):
        table = table.drop(columns="rating")
    marks = ranking.table["watch_hazard"] + 2 * ranking.table["watch_epsilon"]
    table["watch_set"] = marks.map({0: "", 1: "hazard", 2: "epsilon", 3: "hazard and epsilon"})
    if "in_repair_list" in table:
        table["in_repair_list"] = table["in_repair_list"].map({True: "yes", False: ""})
    return table.round({"remaining_years": 1})


def ranking_report(ranking: "Ranking", source: str, language: str = "en") -> Report:
    say = Wording(language)
    report = open_report(say, "Repair ranking", f"From {source}.", ranking.warnings, ranking_facts(ranking))
    report.heading(say("Watch sets"))
    report.paragraph(
        say(
            "The standard hazard comes from an asset's covariates, and ε from how its group has aged beyond "
            "them. Their product is its hazard. Assets right of the dashed curve or above the dotted line "
            "deserve a closer look."
        )
    )
    report.figure(hazard_epsilon_chart(ranking, say))
    report.figure(remaining_life_chart(ranking, say))
    add_table(report, say, "Repair order", readable_ranking(ranking))
    return report


def candidates_report(
    candidates: pd.DataFrame, share: float, warnings: list[str], language: str = "en"
) -> Report:
    say = Wording(language)
    lead = f"Joints in the top {100 * share:g} % of ε under both kinds of inspection."
    facts = {"Joints in both models": len(candidates), "Candidates": int(candidates["candidate"].sum())}
    report = open_report(say, "Sensor candidates", lead, warnings, facts)
    report.figure(candidates_chart(candidates, say))
    add_table(
        report,
        say,
        "Joints",
        candidates.assign(candidate=candidates["candidate"].map({True: "yes", False: ""})),
    )
    return report
