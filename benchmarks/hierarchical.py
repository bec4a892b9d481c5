"""The hierarchical fit at the thesis's size, beside two random-walk Metropolis samplers."""

import time
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import gammaln

from spanwatch.deterioration import fit_hierarchical
from spanwatch.deterioration.data.pairs import prepare_sample
from spanwatch.deterioration.fitting import kernel
from spanwatch.deterioration.models.hierarchical.density import HierarchicalDensity
from spanwatch.deterioration.models.hierarchical.fit import PHI_PRIOR, SUBGROUP_PHI_PRIOR
from spanwatch.deterioration.sampling.nuts import curvature, find_mode, whitening
from spanwatch.deterioration.sampling.posterior import diagnose, named_coefficients
from spanwatch.deterioration.sampling.priors import normal_prior
from spanwatch_sim.inspections.hierarchy import TERMS, hierarchical_pairs

CHAINS = 2
PEER_CPU_S = 60


class Problem:
    def __init__(self, table: pd.DataFrame) -> None:
        self.sample = prepare_sample(table, TERMS[1:])
        self.joint = pd.factorize(table["asset"])[0]
        self.route = pd.factorize(table.drop_duplicates("asset")["route"])[0]
        self.prior = normal_prior(self.sample.design)
        self.density = HierarchicalDensity(
            self.sample, self.joint, self.route, self.prior, PHI_PRIOR, SUBGROUP_PHI_PRIOR
        )
        self.mode = find_mode(self.density, self.density.start)
        self.scale = whitening(curvature(self.density, self.mode))

    def flat(self, point: np.ndarray) -> np.ndarray:
        values = self.density.values(point)
        return np.r_[values.parameters, values.log_epsilon, np.log(values.phi), np.log(values.group_phis)]


def integrated_walk(problem: Problem, rng: np.random.Generator, until_s: float) -> list[np.ndarray]:
    """On our own likelihood and coordinates, with the best step for a normal posterior of that shape."""
    size = len(problem.mode)
    point = problem.mode + problem.scale @ rng.standard_normal(size)
    value, draws = problem.density(point)[0], []
    while time.process_time() < until_s:
        trial = point + 2.38 / np.sqrt(size) * problem.scale @ rng.standard_normal(size)
        trial_value = problem.density(trial)[0]
        if np.log(rng.random()) < trial_value - value:
            point, value = trial, trial_value
        draws.append(problem.flat(point))
    return draws


def blockwise_walk(problem: Problem, rng: np.random.Generator, until_s: float) -> list[np.ndarray]:
    """As in the thesis: every joint's factor is a parameter, and each kind of parameter moves in its turn."""
    sample, design, route = problem.sample, problem.sample.design, problem.route
    joint, route_of_pair, size = problem.joint, route[problem.joint], design.size
    start = problem.density.values(problem.mode)
    beta, outer, log_phis = start.parameters, start.log_epsilon, np.log([start.phi, *start.group_phis])
    inner, beta_step = (
        np.zeros(len(route)),
        np.linalg.cholesky((problem.scale @ problem.scale.T)[:size, :size]),
    )

    def log_p(beta, outer, inner):
        log_rates = sample.x @ design.unpack(beta).T + (outer[route_of_pair] + inner[joint])[:, None]
        return kernel.log_probabilities(log_rates, sample.from_state, sample.to_state, sample.years)

    def log_gamma(u, phi):
        return phi * (np.log(phi) + u - np.exp(u)) - gammaln(phi)

    def log_phi_density(log_phis):
        phis = np.exp(log_phis)
        own = np.r_[log_gamma(outer, phis[0]).sum(), np.bincount(route, log_gamma(inner, phis[1:][route]))]
        shapes, rates = np.array([PHI_PRIOR, *[SUBGROUP_PHI_PRIOR] * len(outer)]).T
        return own + shapes * log_phis - rates * phis

    def move_factors(old, step, of_pair, phi, trial_log_p):
        new = old + step * rng.standard_normal(len(old))
        trial = trial_log_p(new)
        gain = np.bincount(of_pair, trial - current) + log_gamma(new, phi) - log_gamma(old, phi)
        taken = np.log(rng.random(len(old))) < gain
        return np.where(taken, new, old), np.where(taken[of_pair], trial, current)

    current, draws = log_p(beta, outer, inner), []
    while time.process_time() < until_s:
        phis = np.exp(log_phis)
        inner, current = move_factors(
            inner, 2.4 / np.sqrt(1 + phis[1:][route]), joint, phis[1:][route], partial(log_p, beta, outer)
        )
        outer, current = move_factors(outer, 0.07, route_of_pair, phis[0], partial(log_p, beta, inner=inner))
        trial_beta = beta + 0.4 * beta_step @ rng.standard_normal(size)
        trial = log_p(trial_beta, outer, inner)
        if (
            np.log(rng.random())
            < (trial - current).sum() + problem.prior(trial_beta)[0] - problem.prior(beta)[0]
        ):
            beta, current = trial_beta, trial
        new = log_phis + np.r_[1.2, np.full(len(outer), 0.12)] * rng.standard_normal(len(log_phis))
        taken = np.log(rng.random(len(new))) < log_phi_density(new) - log_phi_density(log_phis)
        log_phis = np.where(taken, new, log_phis)
        draws.append(np.r_[beta, outer, log_phis])
    return draws


def run_peer(walk, problem: Problem) -> tuple[float, float]:
    """The largest R-hat and the least effective sample size, after dropping each chain's first tenth."""
    rng = np.random.default_rng(0)
    chains = [walk(problem, rng, time.process_time() + PEER_CPU_S / CHAINS) for _ in range(CHAINS)]
    length = min(map(len, chains))
    draws, size = np.array([chain[length // 10 : length] for chain in chains]), problem.sample.design.size
    named = named_coefficients(problem.sample.design, draws[..., :size])
    table = diagnose(named | {str(k): draws[..., k] for k in range(size, draws.shape[-1])})
    return table["r_hat"].max(), table["ess"].min()


def main() -> None:
    table = hierarchical_pairs().table
    problem = Problem(table)
    diagnose({"warm": np.random.default_rng(0).random((2, 100))})
    wall_s, cpu_s = time.perf_counter(), time.process_time()
    fit = fit_hierarchical(table, TERMS[1:], group="route")
    wall_s, cpu_s = time.perf_counter() - wall_s, time.process_time() - cpu_s
    rows = {
        "Spanwatch: NUTS, joints integrated out": (cpu_s, fit.max_r_hat, fit.min_ess),
        "Random walk, same likelihood and whitening": (PEER_CPU_S, *run_peer(integrated_walk, problem)),
        "Random walk by blocks, joints as parameters": (PEER_CPU_S, *run_peer(blockwise_walk, problem)),
    }
    print("| Sampler | CPU s | Largest R-hat | Least ESS | ESS per CPU s | Spanwatch's lead |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, (seconds, r_hat, ess) in rows.items():
        lead = fit.min_ess / cpu_s / (ess / seconds)
        print(f"| {name} | {seconds:.0f} | {r_hat:.3f} | {ess:.0f} | {ess / seconds:.2f} | {lead:.0f}× |")
    print(f"\nThe whole fit took {wall_s:.0f} s of wall time, with {fit.sampler['divergences']} divergences.")


if __name__ == "__main__":
    main()
