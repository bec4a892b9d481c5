"""A fitted spalling model: risk curves and inspection intervals."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spanwatch.deterioration.design import Design, as_labels
from spanwatch.deterioration.results import Fit, records
from spanwatch.deterioration.spalling.risk import SpallingProcess
from spanwatch.errors import InputError
from spanwatch.messages.message import coded, msg
from spanwatch.readers.headers import find_role
from spanwatch.readers.numbers import locate, parse_numbers

_TABLED_AGES = 6


@dataclass(kw_only=True)
class SpallingFit(Fit):
    """Over z years from age t the mean count is exp(x . b1) z, or exp(x . b2) ((t + z)^alpha - t^alpha)."""

    model: ClassVar[str] = "spalling"
    title: ClassVar[str] = msg("Spalling counts")

    form: str
    """`steady`, `ageing` or `mixed`."""
    design: Design
    parameters: np.ndarray
    """One row a component, on the design's internal scale."""
    alpha: float | None
    alpha_std_error: float | None
    steady_share: float
    steady_share_std_error: float | None
    comparison: pd.DataFrame
    """`form`, `parameters`, `log_likelihood` and `aic` of each form that was fitted."""
    spans: pd.DataFrame
    """`asset`, `age_years` at its last inspection, `ageing_probability` from all its rows, and covariates."""
    samples: pd.DataFrame
    """`row`, `asset` and `ageing_probability` from that row alone."""
    spans_keep_type: bool
    """Whether a span's past counts tell its type in the next interval; if not, risks use `steady_share`."""
    frequencies: pd.DataFrame
    """How many rows have each `count`: `observed` and `predicted`. The last count stands for "or more"."""
    policy: dict[str, Any]
    """The defaults of `inspection_intervals`."""

    def inspection_intervals(self, assets: pd.DataFrame | None = None, **policy: float) -> pd.DataFrame:
        """For each span, the longest interval that keeps P(`events` or more) within `risk_limit`.

        `cost_per_year` spreads one `inspection_cost`, and a `repair_cost` for each expected spall, over that
        interval. The four default to those given to the fit.
        """
        chosen = check_policy(**self.policy | policy)
        table, process = self._spans(assets)
        years = process.longest_interval(chosen["events"], chosen["risk_limit"])
        count = process.expected_count(years)
        cost = (chosen["inspection_cost"] + chosen["repair_cost"] * count) / years
        return table.assign(interval_years=years, expected_count=count, cost_per_year=cost)

    def predict(self, assets: pd.DataFrame | None = None, years: float = 10.0) -> pd.DataFrame:
        """Each span's `expected_count` and `risk` over the next `years`.

        `assets` has the covariates, and may have `asset` and `age_years` (0 if absent).
        """
        if not 0 <= years < np.inf:
            raise InputError("The years ahead must be zero or more, not {value}.", value=years)
        table, process = self._spans(assets)
        risk = process.risk(self.policy["events"], years)
        return table.assign(expected_count=process.expected_count(years), risk=risk)

    def risk_curves(
        self, years: ArrayLike | None = None, ages: ArrayLike | None = None, events: int | None = None
    ) -> pd.DataFrame:
        """P(`events` or more) within `years` of an inspection at each of `ages`, at the mean covariates."""
        events = check_policy(**self.policy | ({} if events is None else {"events": events}))["events"]
        starts = self._usual_ages() if ages is None else np.asarray(ages, dtype=float)
        if years is None:
            at_limit = self._average(starts).longest_interval(events, self.policy["risk_limit"])
            years = np.linspace(0, 2 * at_limit.max(), 101)
        age, span = (grid.ravel() for grid in np.meshgrid(starts, np.asarray(years), indexing="ij"))
        return pd.DataFrame({"age_years": age, "years": span, "risk": self._average(age).risk(events, span)})

    def intervals_by_age(self, ages: ArrayLike | None = None) -> pd.DataFrame:
        """`inspection_intervals` of a span of unknown type with the mean covariates."""
        starts = self._usual_ages() if ages is None else np.asarray(ages, dtype=float)
        process, policy = self._average(starts), self.policy
        years = process.longest_interval(policy["events"], policy["risk_limit"])
        count = process.expected_count(years)
        cost = (policy["inspection_cost"] + policy["repair_cost"] * count) / years
        return pd.DataFrame(
            {"age_years": starts, "interval_years": years, "expected_count": count, "cost_per_year": cost}
        )

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "form": self.form,
            "alpha": self.alpha,
            "alpha_std_error": self.alpha_std_error,
            "steady_share": self.steady_share,
            "steady_share_std_error": self.steady_share_std_error,
            "comparison": records(self.comparison),
            "policy": self.policy,
            "intervals_by_age": records(self.intervals_by_age()),
            "spans_keep_type": self.spans_keep_type,
            "spans": records(self.inspection_intervals()),
            "samples": records(self.samples),
        }

    def facts(self) -> dict[str, Any]:
        facts = super().facts() | {msg("Form"): coded(self.form)}
        if self.alpha is not None:
            facts[msg("Alpha")] = _with_error(self.alpha, self.alpha_std_error)
        if self.form == "mixed":
            facts[msg("Steady share")] = _with_error(self.steady_share, self.steady_share_std_error)
        policy = self.policy
        return facts | {
            msg("Risk limit"): msg(
                "P({events} or more) at most {limit:g}", events=policy["events"], limit=policy["risk_limit"]
            ),
            msg("Costs"): msg(
                "{inspection:g} an inspection, {spall:g} a spall",
                inspection=policy["inspection_cost"],
                spall=policy["repair_cost"],
            ),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | {
            msg("Forms compared"): self.comparison,
            msg("Longest interval by age, at the mean covariates"): self.intervals_by_age(),
            msg("Spans, shortest interval first"): self.inspection_intervals().sort_values("interval_years"),
        }

    def _usual_ages(self) -> np.ndarray:
        if self.alpha is None:
            return np.zeros(1)
        step = max(1.0, 5 * np.round(self.spans["age_years"].max() / (_TABLED_AGES - 1) / 5))
        return step * np.arange(_TABLED_AGES)

    def _average(self, ages: np.ndarray) -> SpallingProcess:
        steady, ageing = np.exp(self.parameters[:, 0])
        return SpallingProcess(steady, ageing, self.alpha or 1.0, 1 - self.steady_share, ages)

    def _spans(self, assets: pd.DataFrame | None) -> tuple[pd.DataFrame, SpallingProcess]:
        table = self.spans if assets is None else assets
        names = as_labels(table["asset"] if "asset" in table else table.index.to_series())
        known = self.spans.set_index("asset")["ageing_probability"]
        chance = known.reindex(names).fillna(1 - self.steady_share).to_numpy()
        age = _ages(table)
        steady, ageing = np.exp(self.design.matrix(table) @ self.parameters.T).T
        ahead = chance if self.spans_keep_type else 1 - self.steady_share
        described = pd.DataFrame(
            {"asset": names.to_numpy(), "age_years": age, "ageing_probability": chance}, index=table.index
        )
        return described, SpallingProcess(steady, ageing, self.alpha or 1.0, ahead, age)


def check_policy(
    events: float, risk_limit: float, inspection_cost: float, repair_cost: float
) -> dict[str, Any]:
    if not (1 <= events < np.inf and events == int(events)):
        raise InputError("The number of events must be a whole number from 1, not {value}.", value=events)
    if not 0 < risk_limit < 1:
        raise InputError(
            "The risk limit is a probability between 0 and 1, such as 0.05, not {value}.", value=risk_limit
        )
    if not (0 <= inspection_cost < np.inf and 0 <= repair_cost < np.inf):
        raise InputError("Costs must be zero or more.")
    costs = {"inspection_cost": inspection_cost, "repair_cost": repair_cost}
    return {"events": int(events), "risk_limit": risk_limit} | costs


def _ages(table: pd.DataFrame) -> np.ndarray:
    header, where = find_role("age_years", table.columns), table.attrs.get("source", "table")
    if header is None:
        return np.zeros(len(table))
    ages = parse_numbers(table[header], where).to_numpy(dtype=float)
    if (bad := ~(ages >= 0)).any():
        raise InputError(
            "{place}: {column} is empty or negative.",
            place=locate(where, table.index[bad.argmax()]),
            column=header,
        )
    return ages


def _with_error(value: float, error: float | None) -> str:
    return (
        f"{value:.3f} ± {error:.3f}"
        if error is not None
        else msg("{value:.3f} (not determined)", value=value)
    )
