"""Fits rate = exp(x . beta_i) * epsilon_group * epsilon_subgroup, both factors gamma with mean 1."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from spanwatch.deterioration.hierarchical.density import HierarchicalDensity, Values
from spanwatch.deterioration.hierarchical.marginal import MEAN, MEAN_SQUARE
from spanwatch.deterioration.hierarchical.result import HierarchicalFit
from spanwatch.deterioration.nuts import Chains, sample_posterior
from spanwatch.deterioration.posterior import interval, named_coefficients, sampled_fields
from spanwatch.deterioration.priors import Priors, normal_prior
from spanwatch.deterioration.progress import Progress, part_of, silent
from spanwatch.deterioration.sample import InspectionData, Sample, prepare_sample
from spanwatch.deterioration.sampled_hazard import posterior_hazard_fields, require_moves
from spanwatch.errors import InputError
from spanwatch.messages.message import msg

MAX_GROUPS = 300
# A few groups say little about their spread, and a larger shape would pass for knowledge that it is small.
PHI_PRIOR = (0.2, 0.05)
# This shape keeps phi from 0 in a group none of whose subgroups has moved.
SUBGROUP_PHI_PRIOR = (1.0, 0.1)
_SUBGROUP_DRAWS = 1000
_MAX_SUBGROUP_CELLS = 50_000_000


def fit_hierarchical(
    data: InspectionData,
    covariates: Sequence[str] = (),
    *,
    group: str,
    subgroup: str = "asset",
    categorical: Sequence[str] = (),
    priors: Priors | None = None,
    phi_prior: Sequence[float] = PHI_PRIOR,
    subgroup_phi_prior: Sequence[float] = SUBGROUP_PHI_PRIOR,
    draws: int = 1000,
    warmup: int = 300,
    chains: int = 4,
    seed: int = 0,
    progress: Progress = silent,
) -> HierarchicalFit:
    """Sample the posterior of a model with a factor for each `group`, and for each `subgroup` within it.

    `priors` is as in `fit_bayes`. `phi_prior` is the shape and rate of the gamma prior on the groups' phi,
    and `subgroup_phi_prior` of that on the phi within each group.
    """
    for gamma_prior in (phi_prior, subgroup_phi_prior):
        if len(gamma_prior) != 2 or not all(1e-4 <= value <= 1e6 for value in gamma_prior):
            raise InputError("A prior on phi is a gamma's shape and rate, both positive, as in 1,0.1.")
    sample = prepare_sample(data, covariates, categorical=categorical, groups=[group, subgroup])
    warnings = list(sample.warnings)
    subgroup_of_pair, subgroups = _subgroups(sample, warnings)
    group_of, names = pd.factorize(subgroups["group"], sort=True)
    _check_levels(sample, subgroups, len(names))
    require_moves(sample)
    prior, plan = normal_prior(sample.design, priors), Chains(chains, draws, warmup, seed)
    density = HierarchicalDensity(sample, subgroup_of_pair, group_of, prior, phi_prior, subgroup_phi_prior)
    points, divergences = sample_posterior(density, density.start, plan, part_of(progress, 0, 0.95), 0.85)

    values = [density.values(point) for point in np.concatenate(points)]
    parameters, log_epsilon, phi, group_phis = (
        np.array([getattr(value, name) for value in values]).reshape(chains, draws, -1)
        for name in ("parameters", "log_epsilon", "phi", "group_phis")
    )
    named = named_coefficients(sample.design, parameters) | {"phi": phi[..., 0]}
    named |= {f"epsilon[{name}]": log_epsilon[..., k] for k, name in enumerate(names)}
    named |= {f"phi[{name}]": group_phis[..., k] for k, name in enumerate(names)}
    sampled = sampled_fields(named, plan, divergences, warnings)
    subgroups = subgroups.assign(**_subgroup_factors(density, values, group_of, seed, progress))
    progress(msg("Done"), 1.0)
    return HierarchicalFit(
        **posterior_hazard_fields(sample, prior, np.concatenate(parameters), warnings),
        **sampled,
        group_column=sample.groups[0],
        subgroup_column=sample.groups[1],
        phi=float(phi.mean()),
        phi_interval=[float(end) for end in interval(phi.ravel()).values()],
        groups=_group_table(subgroups, np.exp(np.concatenate(log_epsilon)), np.concatenate(group_phis)),
        subgroups=subgroups,
    )


def _subgroups(sample: Sample, warnings: list[str]) -> tuple[np.ndarray, pd.DataFrame]:
    """Each pair's subgroup, and a table of them. An id counts within its group."""
    group, subgroup = sample.groups
    if group == subgroup:
        raise InputError("--group and --subgroup name the same column; for one level use `fit mixed`.")
    labels = pd.DataFrame(
        {"group": sample.frame[group].to_numpy(), "subgroup": sample.frame[subgroup].to_numpy()}
    )
    by_both = labels.groupby(["group", "subgroup"])
    table = by_both.size().rename("pairs").reset_index()
    shared = table["subgroup"][table["subgroup"].duplicated()].unique()
    if len(shared) and not table["group"].duplicated().any():
        raise InputError(
            "Each {group} lies within one {subgroup}; swap --group and --subgroup.",
            group=group,
            subgroup=subgroup,
        )
    if len(shared):
        warnings.append(
            msg(
                "{count} values of {subgroup}, such as {example}, occur in more than one {group}. Each "
                "counts as a different {subgroup} in each.",
                count=len(shared),
                subgroup=subgroup,
                example=shared[0],
                group=group,
            )
        )
    return by_both.ngroup().to_numpy(), table


def _check_levels(sample: Sample, subgroups: pd.DataFrame, groups: int) -> None:
    (group, subgroup), source = sample.groups, sample.inspections.source
    if groups < 2:
        raise InputError(
            "{file}: {group} has one value; for one level use `fit mixed --group {subgroup}`.",
            file=source,
            group=group,
            subgroup=subgroup,
        )
    if groups == len(subgroups):
        raise InputError(
            "{file}: each {group} has one {subgroup}, so the two levels cannot be told apart; use `fit mixed "
            "--group {group}`.",
            file=source,
            group=group,
            subgroup=subgroup,
        )
    if groups > MAX_GROUPS:
        raise InputError(
            "{file}: {group} has {count} values; the limit is {most} groups.",
            file=source,
            group=group,
            count=groups,
            most=MAX_GROUPS,
        )


def _group_table(subgroups: pd.DataFrame, epsilon: np.ndarray, phis: np.ndarray) -> pd.DataFrame:
    table = subgroups.groupby("group", as_index=False).agg(
        subgroups=("pairs", "size"), pairs=("pairs", "sum")
    )
    table = table.assign(epsilon=epsilon.mean(axis=0), **interval(epsilon))
    for name, draws in (("relative", epsilon / epsilon.mean(axis=1, keepdims=True)), ("phi", phis)):
        ends = {f"{name}_{end}": value for end, value in interval(draws).items()}
        table = table.assign(**{name: draws.mean(axis=0)}, **ends)
    return table


def _subgroup_factors(
    density: HierarchicalDensity, values: list[Values], group_of: np.ndarray, seed: int, progress: Progress
) -> dict[str, np.ndarray]:
    """Means are averages of each draw's exact mean; intervals come from a gamma of its mean and variance."""
    count = min(len(values), _SUBGROUP_DRAWS, max(_MAX_SUBGROUP_CELLS // len(group_of), 100))
    random, products = np.random.default_rng(seed), np.empty((count, len(group_of)), dtype=np.float32)
    within, product = np.zeros(len(group_of)), np.zeros(len(group_of))
    for number, index in enumerate(np.linspace(0, len(values) - 1, count).astype(int)):
        progress(msg("Each subgroup's factor"), 0.95 + 0.05 * number / count)
        figures, outer = density.subgroup_terms(values[index])[0], np.exp(values[index].log_epsilon)[group_of]
        mean = figures[:, MEAN]
        variance = np.maximum(figures[:, MEAN_SQUARE] - mean**2, 1e-9 * mean**2)
        products[number] = outer * random.gamma(mean**2 / variance, variance / mean)
        within, product = within + mean / count, product + outer * mean / count
    return {
        "within": within,
        "epsilon": product,
        **{k: v.astype(float) for k, v in interval(products).items()},
    }
