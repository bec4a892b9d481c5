import sys

import numpy as np
import pandas as pd
import pytest

from spanwatch import InputError
from spanwatch.deterioration import fit_bayes, fit_markov, fit_sample_loss
from spanwatch.deterioration.sampling.nuts import Chains
from spanwatch.deterioration.sampling.posterior import sampled_fields
from spanwatch_sim.inspections.markov import markov_pairs
from spanwatch_sim.inspections.sample_loss import lost_pairs
from tests.support.cli import run_cli

BRIEF = {"chains": 2, "draws": 400, "warmup": 150}


def two_state_pairs(stays, moves):
    return pd.DataFrame({"from_state": 1, "to_state": [1] * stays + [2] * moves, "interval_years": 3.0})


@pytest.fixture(scope="module")
def table():
    return markov_pairs(800, seed=1).table


@pytest.fixture(scope="module")
def fit(table):
    return fit_bayes(table, ["traffic"], **BRIEF)


def test_a_small_posterior_matches_exact_integration():
    grid = np.linspace(-8, 2, 4001)
    exposure = 3 * np.exp(grid)
    density = np.exp(-9 * exposure - 0.5 * ((grid + 1.5) / 0.8) ** 2) * np.expm1(-exposure) ** 2
    quantiles = np.interp([0.025, 0.975], density.cumsum() / density.sum(), grid)
    found = fit_bayes(two_state_pairs(9, 2), priors={"intercept": (-1.5, 0.8)}, chains=2, draws=2000)
    row = found.coefficients.iloc[0]
    assert row["estimate"] == pytest.approx(np.average(grid, weights=density), abs=0.04)
    assert [row["low"], row["high"]] == pytest.approx(quantiles, abs=0.12)
    assert found.converged


def test_with_plenty_of_data_the_posterior_is_the_likelihood(table, fit):
    plain = fit_markov(table, ["traffic"], held_out=False).coefficients
    assert (abs(fit.coefficients["estimate"] - plain["estimate"]) < 0.3 * plain["std_error"]).all()
    assert fit.coefficients["std_error"].to_numpy() == pytest.approx(plain["std_error"], rel=0.15)


def test_bands_nest_and_lives_match_simulated_assets(fit):
    wide, narrow = fit.expected_path().iloc[-1], fit.expected_path(0.9).iloc[-1]
    assert wide["low"] < narrow["low"] < wide["years"] < narrow["high"] < wide["high"]
    stays = np.diff(fit.path_draws(), axis=1, prepend=0)
    lives = np.random.default_rng(0).exponential(np.tile(stays, (100, 1))).sum(axis=1)
    quantiles = fit.life_quantiles()
    assert quantiles["asset_life"].to_numpy() == pytest.approx(
        np.quantile(lives, quantiles["quantile"]), rel=0.03
    )


def test_priors_are_in_the_users_units_and_a_conflict_is_named(table):
    found = fit_bayes(table, ["traffic"], priors={"traffic": (0, 1), "2:Traffic": (-0.05, 1e-4)}, **BRIEF)
    slopes = found.coefficients.query("term == 'traffic'")
    assert slopes["estimate"].iloc[1] == pytest.approx(-0.05, abs=3e-4)
    assert slopes["std_error"].iloc[1] == pytest.approx(1e-4, rel=0.2)
    assert "The prior says more than the data about 2:traffic." in found.warnings
    pulled = fit_bayes(two_state_pairs(500, 500), priors={"intercept": (-4, 0.3)}, **BRIEF)
    assert any("more than 3 deviations" in warning for warning in pulled.warnings)


@pytest.mark.parametrize("lost", ["listed", "unknown"])
def test_the_corrected_posterior_covers_the_truth(lost):
    pairs = lost_pairs(60_000 if lost == "unknown" else 8000, seed=1).table
    found = fit_bayes(pairs, sample_loss="state", lost_pairs=lost, chains=2, draws=200, warmup=100)
    life = found.expected_path().iloc[-1]
    assert life["low"] < 8.7 < life["high"] < sum(found.uncorrected_years)
    if lost == "listed":
        assert (found.coefficients["std_error"] > fit_sample_loss(pairs).coefficients["std_error"]).all()
        assert any("conservative" in warning for warning in found.warnings)


def test_a_state_that_is_never_left_is_named_unless_a_prior_speaks_for_it(table):
    stuck = table[(table["to_state"] < 4) | (table["from_state"] == 4)]
    stuck = pd.concat([stuck, pd.DataFrame({"from_state": [4], "to_state": [4], "interval_years": [1.0]})])
    found = fit_bayes(stuck, **BRIEF)
    assert [(entry["state"], entry["reason"]) for entry in found.undetermined] == [(3, "never_left")]
    assert found.summary()["expected_years"][2] is None
    assert not fit_bayes(stuck, priors={"3:intercept": (-5, 0.5)}, **BRIEF).undetermined


@pytest.mark.parametrize(
    ("spoil", "fault"),
    [
        (lambda draws: draws, None),
        (lambda draws: draws + np.array([[0], [0], [0], [1]]), "R-hat of x"),
        (lambda draws: draws + np.where(np.arange(1000) < 100, 0.4, 0), "Geweke's statistic of x"),
        (lambda draws: np.repeat(draws[:, :50], 20, axis=1), "effective draws"),
        (lambda draws: 0 * draws, "never moved"),
    ],
)
def test_faulty_chains_get_a_plain_warning(spoil, fault):
    warnings = []
    sampled_fields(
        {"x": spoil(np.random.default_rng(0).normal(size=(4, 1000)))}, Chains(4, 1000, 100, 0), 0, warnings
    )
    assert [fault in warning and "not converged" in warning for warning in warnings] == [True] * bool(fault)


def test_progress_rises_to_one_and_can_cancel():
    shares = []
    fit_bayes(two_state_pairs(9, 4), progress=lambda stage, share: shares.append(share), **BRIEF)
    assert shares == sorted(shares)
    assert shares[-1] == 1

    def cancel(stage, share):
        if stage == "Sampling":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fit_bayes(two_state_pairs(9, 4), draws=200_000, progress=cancel)


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "nutpie", None)
    with pytest.raises(InputError, match=r"pip install '\.\[bayes\]'"):
        fit_bayes(two_state_pairs(9, 4))


def test_the_command_repeats_with_its_seed_and_warns_of_short_chains(table, tmp_path):
    table.to_csv(tmp_path / "pairs.csv", index=False)
    command = ["fit", "markov", tmp_path / "pairs.csv", "--bayes", "--draws", 40, "--warmup", 40, "--json"]
    first, again, other = (
        run_cli(*command, "--prior", "1:intercept=-2,1", "--seed", seed) for seed in (1, 1, 2)
    )
    assert first.json == again.json != other.json
    assert first.json["min_ess"] < 400
    assert first.json["max_r_hat"] > 0.9
    assert "has not converged" in first.stderr
    assert "Sampling" in first.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--prior", "intercept=0,1"], "needs --bayes"),
        (["--bayes", "--prior", "intercept=0"], "must look like"),
        (["--bayes", "--prior", "intercept=0,0"], "positive standard deviation"),
        (["--bayes", "--prior", "7:intercept=0,1"], "names no coefficient"),
        (["--bayes", "--chains", "1"], "chains are needed"),
    ],
)
def test_bad_flags_are_refused(flags, message, tmp_path):
    two_state_pairs(9, 4).to_csv(tmp_path / "pairs.csv", index=False)
    outcome = run_cli("fit", "markov", tmp_path / "pairs.csv", *flags)
    assert (outcome.code, message in outcome.stderr) == (2, True)
