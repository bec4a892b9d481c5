import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

from spanwatch import InputError
from spanwatch.deterioration import fit_markov, fit_sample_loss
from spanwatch.deterioration.models.lost_pairs.likelihood import LossLikelihood, correction_factors
from spanwatch.deterioration.models.lost_pairs.strata import prepare_loss
from spanwatch_sim.inspections.sample_loss import KEPT, lost_pairs
from tests.support.cli import run_cli
from tests.support.hazards import slopes, transition_matrices

TRUE_LIFE = 8.7


@pytest.fixture(scope="module")
def table():
    return lost_pairs(30_000, seed=0).table


def test_published_correction_factors():
    factors = correction_factors([176, 152, 84, 58], np.array([0.579, 0.156, 0.162, 0.103]))["factor"]
    assert factors.round(2).tolist() == [0.65, 2.07, 1.10, 1.20]


def test_the_corrected_life_is_within_5_percent_where_the_plain_one_is_50_off(table):
    fit = fit_sample_loss(table)
    plain = fit_markov(table, held_out=False).expected_years
    assert fit.expected_years.sum() == pytest.approx(TRUE_LIFE, rel=0.05)
    assert plain.sum() > 1.5 * TRUE_LIFE
    assert fit.uncorrected_years == pytest.approx(plain)
    assert (fit.used, fit.lost, fit.dropped) == (30_000, table["to_state"].isna().sum(), {})


def test_correction_factors_are_in_proportion_to_the_chance_of_being_kept(table):
    factors = fit_sample_loss(table).corrections.query("from_state == 1")["factor"].to_numpy()
    assert factors / factors[0] == pytest.approx(KEPT, rel=0.1)


def test_averaging_over_the_kept_pairs_alone_corrects_nothing(table):
    loss = prepare_loss(table.dropna(), (), (), "state", "auto", ())
    as_if_listed = LossLikelihood(loss.strata, listed=True)
    top = minimize(lambda beta: -as_if_listed.terms(loss.sample.design, beta)[0], np.full(3, -1.5))
    assert np.exp(-top.x).sum() > 1.5 * TRUE_LIFE


def test_the_maximum_is_that_of_the_formula_written_out():
    pairs = lost_pairs(3000, seed=2).table
    start, years = pairs["from_state"].to_numpy() - 1, pairs["interval_years"].to_numpy()
    kept = pairs["to_state"].notna().to_numpy()
    end = pairs["to_state"].dropna().to_numpy(dtype=int) - 1

    def negated(beta):
        rows = transition_matrices(np.exp(beta), np.arange(7))[years, start]
        q = np.array([rows[start == state].mean(axis=0) for state in range(3)])
        return -np.log(rows[kept, end] / q[start[kept], end]).sum()

    top, fit = minimize(negated, np.full(3, -1.0)), fit_sample_loss(pairs)
    assert fit.log_likelihood == pytest.approx(-top.fun, abs=1e-6)
    assert fit.coefficients["estimate"].to_numpy() == pytest.approx(top.x, abs=1e-3)


@pytest.mark.parametrize("lost", ["listed", "unknown"])
def test_derivatives_match_differences(lost):
    loss = prepare_loss(lost_pairs(2000, seed=3).table, ["busy"], (), "state-covariate", lost, ())
    likelihood, design = LossLikelihood(loss.strata, loss.listed), loss.sample.design
    point = np.random.default_rng(0).normal(-0.5, 0.3, design.size + likelihood.weight_count)
    beta = point[: design.size]
    _, gradient, hessian = likelihood.terms(design, beta)
    assert gradient == pytest.approx(slopes(lambda b: likelihood.terms(design, b)[0], beta), abs=1e-3)
    assert hessian == pytest.approx(slopes(lambda b: likelihood.terms(design, b)[1], beta, 1e-3), abs=0.02)
    joint = slopes(lambda p: likelihood.joint_terms(design, p)[0], point)
    assert likelihood.joint_terms(design, point)[1] == pytest.approx(joint, abs=1e-3)


def test_sandwich_errors_match_the_scatter_of_repeated_fits():
    fits = [fit_sample_loss(lost_pairs(3000, seed).table).coefficients for seed in range(50)]
    scatter = np.std([fit["estimate"] for fit in fits], axis=0, ddof=1)
    assert np.mean(np.mean([fit["std_error"] for fit in fits], axis=0) / scatter) == pytest.approx(
        1, abs=0.15
    )


def test_unknown_losses_are_corrected_with_wider_bands(table):
    fit = fit_sample_loss(table.dropna())
    life, listed = (model.expected_path().iloc[-1] for model in (fit, fit_sample_loss(table)))
    assert life["low"] < TRUE_LIFE < life["high"] < sum(fit.uncorrected_years)
    assert life["high"] - life["low"] > 3 * (listed["high"] - listed["low"])
    assert fit.lost is None
    assert fit.aic == pytest.approx(2 * (3 + 6) - 2 * fit.log_likelihood)


def test_loss_that_differs_by_class_needs_the_second_correction():
    pairs = lost_pairs(
        40_000, 4, kept=(1, 1, 0.9, 0.9), kept_if_busy=(1, 0.6, 0.3, 0.1), busy_effect=0.4
    ).table
    errors = {}
    for correction in ("state", "state-covariate"):
        effects = fit_sample_loss(pairs, ["busy"], sample_loss=correction).coefficients.query(
            "term == 'busy'"
        )
        errors[correction] = ((effects["estimate"] - 0.4) / effects["std_error"]).abs().max()
    assert errors["state-covariate"] < 3 < errors["state"]


def test_repairs_can_count_as_the_lost_pairs(table):
    repaired = pd.concat([table[table["from_state"] != 2], table[table["from_state"] == 2].fillna(1)])
    fit = fit_sample_loss(repaired, lost_pairs="repairs")
    assert fit.expected_years == pytest.approx(fit_sample_loss(table).expected_years)
    assert fit.dropped == {}
    assert any("--lost-pairs repairs" in warning for warning in fit_sample_loss(repaired).warnings)


def test_a_correction_that_implies_most_pairs_were_lost_is_doubted(table, real_data):
    few_moves = pd.read_csv(real_data / "inspections" / "dc" / "pairs.csv")
    doubts = [
        any("of all pairs were lost" in text for text in fit_sample_loss(t.dropna()).warnings)
        for t in (table, few_moves)
    ]
    assert doubts == [False, True]


def test_narrow_intervals_get_a_warning():
    fit = fit_sample_loss(lost_pairs(20_000, intervals_years=(4, 5)).table.dropna())
    assert any("needs varied intervals" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        (lost_pairs(500, intervals_years=(5,)).table, {}, "needs varied inspection intervals"),
        (lost_pairs(500).table, {"sample_loss": "state-covariate"}, "needs --covariates"),
        (lost_pairs(500).table, {"sample_loss": "both"}, "not 'both'"),
        (lost_pairs(500).table, {"loss_by": ["busy"]}, "needs --sample-loss state-covariate"),
        (lost_pairs(500).table.dropna(), {"lost_pairs": "listed"}, "no pair is lost"),
        (lost_pairs(500, kept=(0, 0, 0, 0)).table, {}, "no pair has a second rating"),
        (lost_pairs(500).table, {"sample_loss": "state-covariate", "loss_by": "asset"}, "500 classes"),
    ],
)
def test_unusable_requests_name_their_cause(pairs, options, message):
    with pytest.raises(InputError, match=message):
        fit_sample_loss(pairs, **options)


def test_the_command_reads_an_empty_to_state_as_lost(table, tmp_path):
    table.to_csv(tmp_path / "pairs.csv", index=False)
    document = run_cli("fit", "markov", tmp_path / "pairs.csv", "--sample-loss", "state", "--json").json
    assert sum(document["expected_years"]) == pytest.approx(TRUE_LIFE, rel=0.05)
    assert len(document["corrections"]) == 9
    refused = run_cli("fit", "markov", tmp_path / "pairs.csv", "--lost-pairs", "repairs")
    assert (refused.code, "need --sample-loss" in refused.stderr) == (2, True)
