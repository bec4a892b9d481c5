"""The HTML reports of a ranking and of sensor candidates, and the facts that the terminal shows too."""

from typing import TYPE_CHECKING, Any

import pandas as pd

from spanwatch.messages.message import coded, msg
from spanwatch.messages.wording import Wording
from spanwatch.reports.fit_report import add_table, open_report
from spanwatch.reports.page import Report
from spanwatch.reports.ranking_charts import candidates_chart, hazard_epsilon_chart, remaining_life_chart

if TYPE_CHECKING:
    from spanwatch.deterioration.ranking import Ranking


def ranking_facts(ranking: "Ranking") -> dict[str, Any]:
    table, share = ranking.table, msg("top {number:g} %", number=100 * ranking.share)
    facts = {
        msg("Assets"): len(table),
        msg("Limit state"): ranking.limit_state,
        msg("Already at the limit"): int((table["state"] >= ranking.limit_state).sum()),
        msg("Benchmark hazard in state {number}", number=ranking.limit_state - 1): ranking.benchmark_hazard,
        msg("Critical hazard ({why})", why=share): ranking.critical_hazard,
        msg("Watch set by hazard"): int(table["watch_hazard"].sum()),
        **{
            msg("Critical epsilon ({kind}, {why})", kind=coded(kind), why=share): cut
            for kind, cut in ranking.epsilon_cuts.items()
        },
        msg("Watch set by epsilon"): int(table["watch_epsilon"].sum()),
    }
    if ranking.within_years:
        ahead = table.loc[table["state"] < ranking.limit_state, "risk"].sum()
        facts[msg("Expected to reach the limit within {years:g} years", years=ranking.within_years)] = round(
            ahead
        )
    if found := ranking.comparison:
        facts[msg("Of the first {count}, in the repair list", count=found["top"])] = found["in_both"]
        facts[msg("Expected there by chance")] = found["expected_by_chance"]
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
    if ranking.within_years:
        table = table.drop(columns=["standard_hazard", "epsilon", "hazard", "watch_set"])
    return table.round({"remaining_years": 1, "risk": 3})


def ranking_report(ranking: "Ranking", source: str, language: str = "en") -> Report:
    say = Wording(language)
    report = open_report(
        say, msg("Repair ranking"), msg("From {file}.", file=source), ranking.warnings, ranking_facts(ranking)
    )
    if ranking.within_years:
        add_table(report, say, msg("Repair order"), readable_ranking(ranking))
        return report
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
    add_table(report, say, msg("Repair order"), readable_ranking(ranking))
    return report


def candidates_report(
    candidates: pd.DataFrame, share: float, warnings: list[str], language: str = "en"
) -> Report:
    say = Wording(language)
    lead = msg("Joints in the top {number:g} % of ε under both kinds of inspection.", number=100 * share)
    facts = {
        msg("Joints in both models"): len(candidates),
        msg("Candidates"): int(candidates["candidate"].sum()),
    }
    report = open_report(say, msg("Sensor candidates"), lead, warnings, facts)
    report.figure(candidates_chart(candidates, say))
    add_table(
        report,
        say,
        msg("Joints"),
        candidates.assign(candidate=candidates["candidate"].map({True: "yes", False: ""})),
    )
    return report
