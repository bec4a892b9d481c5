"""A fitted hierarchical model."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from spanwatch.deterioration.design import as_labels
from spanwatch.deterioration.results import records
from spanwatch.deterioration.sampled_hazard import SampledHazardFit
from spanwatch.messages.message import msg
from spanwatch.readers.headers import key


@dataclass(kw_only=True)
class HierarchicalFit(SampledHazardFit):
    """The result of `fit_hierarchical`. Lives and curves are those of a subgroup whose epsilon is 1."""

    model: ClassVar[str] = "hierarchical"
    title: ClassVar[str] = msg("Hierarchical Markov hazard model")

    group_column: str
    subgroup_column: str
    phi: float
    """One over the variance of the groups' epsilon."""
    phi_interval: list[float]
    groups: pd.DataFrame
    """`group`, `subgroups`, `pairs`, `epsilon` with `low` and `high`, `relative` to the mean of all groups
    with its interval, and the `phi` of its subgroups with its interval."""
    subgroups: pd.DataFrame
    """`group`, `subgroup`, `pairs`, the factor `within` its group, and `epsilon`, the product of that and the
    group's, with `low` and `high`."""

    @property
    def group_columns(self) -> list[str]:
        return [self.group_column, self.subgroup_column]

    def epsilon(self, assets: pd.DataFrame) -> np.ndarray:
        """The product of both factors; for an unseen subgroup, its group's factor."""
        group, subgroup = (_labels(assets, column) for column in self.group_columns)
        known = self.subgroups
        by_both = known.set_index(["group", "subgroup"])["epsilon"].reindex(
            pd.MultiIndex.from_arrays([group, subgroup])
        )
        by_id = subgroup.map(known.drop_duplicates("subgroup", keep=False).set_index("subgroup")["epsilon"])
        by_group = group.map(self.groups.set_index("group")["epsilon"])
        guess = by_group.astype(float).fillna(by_id.astype(float).where(group.isna())).fillna(1.0).to_numpy()
        return np.where(by_both.isna(), guess, by_both.to_numpy())

    def summary(self) -> dict[str, Any]:
        return super().summary() | {
            "phi": self.phi,
            "phi_interval": self.phi_interval,
            "groups": records(self.groups),
            "subgroups": records(self.subgroups),
        }

    def facts(self) -> dict[str, Any]:
        low, high = self.phi_interval
        return super().facts() | {
            msg("Groups by {column}", column=self.group_column): len(self.groups),
            msg("Subgroups by {column}", column=self.subgroup_column): len(self.subgroups),
            msg("Phi (1 / variance between groups)"): msg(
                "{value:.3g} (95 %: {low:.3g} to {high:.3g})", value=self.phi, low=low, high=high
            ),
        }

    def tables(self) -> dict[str, pd.DataFrame]:
        tables = super().tables()
        convergence = {msg("Convergence"): tables.pop("Convergence")}
        own = {msg("Groups, fastest first"): self.groups, msg("Subgroups, fastest first"): self.subgroups}
        ordered = {
            name: table.sort_values("epsilon", ascending=False, kind="stable") for name, table in own.items()
        }
        return tables | ordered | convergence


def _labels(assets: pd.DataFrame, column: str) -> pd.Series:
    spelt = column if column in assets else next((c for c in assets if key(str(c)) == key(column)), None)
    if spelt is None:
        return pd.Series(np.full(len(assets), np.nan, dtype=object), dtype=object)
    return as_labels(assets[spelt]).reset_index(drop=True)
