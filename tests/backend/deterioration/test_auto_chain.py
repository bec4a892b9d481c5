"""The chain with hidden phases, against matrix exponentials, differences and R's msm."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import expm
from scipy.optimize import approx_fprime

from spanwatch.deterioration.data.design import Design
from spanwatch.deterioration.data.histories import Histories, rated_pairs
from spanwatch.deterioration.models.auto.chain import Chain, Form
from spanwatch.deterioration.models.auto.estimation import Problem, estimate
from spanwatch.readers import read_inspections
from spanwatch_sim.inspections.phases import phased_history

FORM = Form(4, 2, True)
RNG = np.random.default_rng(0)
CHAIN = Chain(FORM, RNG.normal(-1.5, 0.7, len(FORM.names)), RNG.normal(0, 0.4, (4, 2)))


def generator(x, improving=True):
    """Written out from the model's description. Nodes are new, settled, new, settled, ..."""
    value, speed, q = (
        dict(zip(FORM.names, np.exp(CHAIN.base), strict=True)),
        np.exp(CHAIN.effects @ x),
        np.zeros((8, 8)),
    )
    for s in range(4):
        q[2 * s, 2 * s + 1] = value["settle", s] * speed[s]
        if s < 3:
            q[2 * s : 2 * s + 2, 2 * s + 2] = (
                value["fall", s] * speed[s] * np.array([1, value["settled fall", s]])
            )
        for t in range(s * improving):
            q[2 * s : 2 * s + 2, 2 * t] = (
                value["rise", s, t] * speed[3] * np.array([1, value["settled rise", s]])
            )
    return q - np.diag(q.sum(axis=1))


@pytest.fixture(scope="module")
def records():
    histories = Histories.of(rated_pairs(read_inspections(phased_history(8).table)))
    rng = np.random.default_rng(1)
    return histories, rng.normal(size=(len(histories), 2)), rng.uniform(0.2, 2, len(histories))


@pytest.mark.parametrize("years", [0.0, 0.01, 7.5, 3000.0])
@pytest.mark.parametrize("improving", [True, False])
def test_forecasts_are_the_matrix_exponential(years, improving):
    x = np.array([0.5, -1.0])
    expected = (np.array([0.3, 0.7]) @ expm(generator(x, improving) * years)[2:4]).reshape(4, 2).sum(axis=1)
    found = CHAIN.forecast(x[None], np.array([2]), np.array([0.7]), years, improving=improving)
    assert found[0] == pytest.approx(expected, abs=1e-8)


def test_risk_counts_an_asset_that_is_repaired_after_reaching_the_limit():
    q = generator(np.zeros(2))
    q[4:] = 0
    found = CHAIN.forecast(np.zeros((1, 2)), np.array([1]), np.zeros(1), 20.0, stop_state=3)
    assert found[0, 2] == pytest.approx(expm(q * 20)[0, 4:].sum())


def test_stays_are_the_mean_times_to_the_next_state():
    to_last = np.linalg.solve(-generator(np.zeros(2), improving=False)[:6, :6], np.ones(6))
    assert CHAIN.stays_years()[:, 0].sum() == pytest.approx(to_last[0])
    assert CHAIN.stays_years()[2, 1] == pytest.approx(to_last[5])


def test_the_likelihood_filters_each_whole_history(records):
    histories, x, weights = records
    total = 0.0
    for row, (start, end) in enumerate(zip(histories.from_state - 1, histories.to_state - 1, strict=True)):
        if histories.opens[row]:
            odds = np.exp(CHAIN.base[FORM.names.index(("first", start))])
            phases = np.array([1, odds]) / (1 + odds)
        phases = phases @ expm(generator(x[row]) * histories.years[row])[2 * start :, 2 * end :][:2, :2]
        total += weights[row] * np.log(phases.sum())
        phases /= phases.sum()
    assert histories.opens.sum() == 8
    assert CHAIN.terms(*records).log_likelihood == pytest.approx(total, abs=1e-6)


def test_gradients_match_differences(records):
    terms = CHAIN.terms(*records)

    def at(**changed):
        return replace(CHAIN, **changed).terms(*records).log_likelihood

    by_base = approx_fprime(CHAIN.base, lambda base: at(base=base), 1e-6)
    by_effect = approx_fprime(CHAIN.effects.ravel(), lambda cells: at(effects=cells.reshape(4, 2)), 1e-6)
    assert terms.by_base.sum(axis=0) == pytest.approx(by_base, abs=1e-3)
    assert (terms.by_factor.T @ records[1]).ravel() == pytest.approx(by_effect, abs=1e-3)


def test_one_phase_without_improvement_is_msm(real_data):
    folder = real_data / "inspections" / "maryland"
    msm = json.loads((folder / "reference.json").read_text())["fits"]["no_covariates"]
    histories = Histories.of(rated_pairs(read_inspections(pd.read_csv(folder / "pairs.csv"))))
    problem = Problem.of(histories, Design([], {}, np.ones((4, 1), dtype=bool)))
    found = estimate(problem, Form(5, 1, False))
    at_msm = replace(found.chain, base=np.array(msm["coefficients"]["intercept"]))
    assert at_msm.terms(histories, problem.x).log_likelihood == pytest.approx(msm["log_likelihood"], abs=1e-5)
    assert found.chain.base == pytest.approx(at_msm.base, abs=2e-3)
