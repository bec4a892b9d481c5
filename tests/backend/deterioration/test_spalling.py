from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import minimize
from scipy.special import expit
from scipy.stats import poisson

from spanwatch.deterioration import fit_spalling
from spanwatch.deterioration.models.spalling.mixture import CountModel, expectation_maximisation
from spanwatch.deterioration.models.spalling.risk import SpallingProcess
from spanwatch.readers.counts import read_counts
from spanwatch_sim.inspections.spalling import spalling_counts
from tests.support.cli import run_cli
from tests.support.hazards import errors_in_sds, slopes


def published(length_m=39.0, age_years=0.0, ageing=1.0):
    x = length_m / 212.5
    return SpallingProcess(np.exp(-2.576 + 0.665 * x), np.exp(-5.579 + 2.517 * x), 2.568, ageing, age_years)


@pytest.fixture(scope="module")
def simulated():
    return spalling_counts(seed=1)


@pytest.fixture(scope="module")
def fit(simulated):
    return fit_spalling(simulated.table, ["length_m"], inspection_cost=200, repair_cost=30)


def test_published_means():
    assert np.round(published(age_years=5.0).means(5), 2).tolist() == [0.43, 1.84]
    assert published(age_years=8.0).means(4)[1] == pytest.approx(2.29, abs=0.005)


@pytest.mark.parametrize(
    ("process", "events", "years"),
    [
        (published(age_years=15.0), 5, 3.6),
        (published(age_years=15.0), 15, 9.0),
        # The paper prints 60.0, 30.8, about 12 and about 19, which its coefficients do not give.
        (published(3.5, ageing=0.0), 5, 60.7),
        (published(212.5, ageing=0.0), 5, 31.6),
        (published(), 5, 13.4),
        (published(), 15, 20.9),
    ],
)
def test_published_years_to_even_odds(process, events, years):
    assert process.longest_interval(events, 0.5) == pytest.approx(years, abs=0.051)


def test_the_steady_form_is_a_poisson_glm(simulated):
    table = simulated.table
    x = sm.add_constant(table[["length_m", "thickness_cm"]])
    glm = sm.GLM(table["count"], x, sm.families.Poisson(), exposure=table["interval_years"]).fit()
    steady = fit_spalling(table, ["length_m", "thickness_cm"], form="steady")
    assert steady.coefficients["estimate"].to_numpy() == pytest.approx(glm.params, rel=1e-5)
    assert steady.coefficients["std_error"].to_numpy() == pytest.approx(glm.bse, rel=1e-4)
    assert (steady.log_likelihood, steady.aic) == pytest.approx((glm.llf, glm.aic))
    assert any("times as much as this form allows" in warning for warning in steady.warnings)


def test_estimates_and_errors_are_those_of_the_formula_written_out(simulated, fit):
    count, age, years, length = (
        simulated.table[["count", "age_years", "interval_years", "length_m"]].to_numpy().T
    )

    def negated(p):
        steady = poisson.pmf(count, np.exp(p[0] + p[1] * length / 100) * years)
        ageing = poisson.pmf(
            count, np.exp(p[2] + p[3] * length / 100) * ((age + years) ** p[4] - age ** p[4])
        )
        return -np.log(p[5] * steady + (1 - p[5]) * ageing).sum()

    units = np.array([1, 100, 1, 100, 1, 1])
    point = np.r_[fit.coefficients["estimate"], fit.alpha, fit.steady_share] * units
    assert fit.log_likelihood == pytest.approx(-negated(point), abs=1e-6)
    assert minimize(negated, point, method="Nelder-Mead", options={"maxfev": 150}).fun > negated(point) - 1e-6
    hessian = slopes(lambda p: slopes(negated, p, 1e-4), point, 1e-4)
    errors = np.r_[fit.coefficients["std_error"], fit.alpha_std_error, fit.steady_share_std_error] * units
    assert errors == pytest.approx(np.sqrt(np.diag(np.linalg.inv(hessian))), rel=1e-3)


@pytest.mark.parametrize("by_span", [False, True])
def test_derivatives_match_and_no_em_step_loses(by_span):
    counts = read_counts(
        spalling_counts(80, inspections=3).table.replace({"age_years": {0.1: 0}}), ["length_m"]
    )
    counts.frame.loc[counts.frame.index[:9], "age_years"] = 0.0
    model = CountModel(
        counts.frame, counts.design, pd.factorize(counts.frame["asset"])[0] if by_span else None
    )
    point = np.array([-2, 0.1, -1, 0.2, 0.5, -0.3])
    assert model.terms(point).gradient == pytest.approx(
        slopes(lambda p: model.terms(p).log_likelihood, point)
    )
    assert model.terms(point).hessian == pytest.approx(
        slopes(lambda p: model.terms(p).gradient, point), abs=1e-4
    )
    values = [expectation_maximisation(model, point, steps)[1] for steps in (0, 1, 2, 5, 300)]
    assert values == sorted(values)
    assert values[-1] == pytest.approx(model.climb(point).log_likelihood, abs=1e-4)


def test_simulated_truth_and_each_spans_type_are_recovered(simulated, fit):
    assert np.abs(errors_in_sds(fit, simulated.truth)).max() < 3.5
    assert abs(fit.alpha - 2.568) < 3.5 * fit.alpha_std_error
    assert abs(fit.steady_share - 0.694) < 3.5 * fit.steady_share_std_error
    ageing, chance = fit.spans["asset"].isin(simulated.truth["ageing"]), fit.spans["ageing_probability"]
    calibration = (
        pd.DataFrame({"said": chance, "true": ageing}).groupby(pd.cut(chance, [-1, 0.1, 0.5, 0.9, 1])).mean()
    )
    assert calibration["said"].to_numpy() == pytest.approx(calibration["true"], abs=0.08)
    assert fit.frequencies["predicted"].to_numpy() == pytest.approx(
        fit.frequencies["observed"], rel=0.1, abs=25
    )


@pytest.mark.parametrize(("share", "form"), [(1.0, "steady"), (0.0, "ageing"), (0.6, "mixed")])
def test_aic_picks_the_true_form(share, form):
    found = fit_spalling(spalling_counts(1000, seed=2, steady_share=share).table, ["length_m"])
    assert found.form == form
    assert found.aic == found.comparison["aic"].min()


def test_selection_keeps_the_real_covariate_only_with_its_sign(simulated):
    def kept(**options):
        table = fit_spalling(
            simulated.table, ["length_m", "thickness_cm"], select=True, **options
        ).coefficients
        return table.query("component == 'ageing'")["term"].tolist()

    assert kept() == ["intercept", "length_m"]
    assert "length_m" not in kept(signs={"length_m": "-"})


@pytest.mark.parametrize("keep", [True, False])
def test_past_counts_shape_a_spans_risk_only_if_spans_keep_their_type(keep):
    found = fit_spalling(spalling_counts(400, inspections=3, spans_keep_type=keep).table)
    assert found.spans_keep_type == keep
    alike = found.inspection_intervals(found.spans.assign(age_years=20.0))
    assert (alike["interval_years"].nunique() > 1) == keep


def test_the_interval_meets_the_limit_and_is_costed(fit):
    span = fit.inspection_intervals(events=3, risk_limit=0.1).iloc[0]
    b, x = fit.coefficients["estimate"].to_numpy().reshape(2, 2), [1, fit.spans["length_m"][0]]
    age, years, chance = span["age_years"], span["interval_years"], span["ageing_probability"]
    means = np.exp(b @ x) * [years, (age + years) ** fit.alpha - age**fit.alpha]
    assert poisson.sf(2, means) @ [1 - chance, chance] == pytest.approx(0.1, abs=1e-6)
    assert span["cost_per_year"] == pytest.approx((200 + 30 * means @ [1 - chance, chance]) / years)
    curves = fit.risk_curves([0, 2, 4], ages=[5, 20]).pivot(index="years", columns="age_years", values="risk")
    assert 0 == curves[5][0] < curves[5][2] < curves[5][4] < curves[20][4] < 1
    assert replace(published(ageing=0.0), steady_rate=expit(-20)).longest_interval(5, 0.5) == 100


def test_what_cannot_be_estimated_is_named(simulated):
    table = simulated.table.head(600)
    quiet = table.assign(coated=np.where((table["count"] == 0) & (table.index % 9 == 0), "yes", "no"))
    found = fit_spalling(quiet, ["coated"], form="steady")
    assert found.coefficients["estimate"].isna().tolist() == [False, True]
    assert any("cannot determine coated=yes (steady)" in warning for warning in found.warnings)
    alike = fit_spalling(table.assign(age_years=10, interval_years=5))
    assert (alike.form, len(alike.comparison)) == ("steady", 1)
    rare = fit_spalling(table.assign(count=(table.index == 5) * 1))
    assert (rare.form, "come to only 1" in rare.warnings[0]) == ("steady", True)


@pytest.mark.parametrize(
    ("rows", "flags", "message"),
    [
        ("A,1,5,2\nB,-1,5,2", [], "row 3: count -1 is not a whole number"),
        ("A,1.5,5,2", [], "row 2: count 1.5 is not a whole number"),
        ("A,1,1998,2", [], "row 2: age_years 1998 is too great"),
        ("A,many,5,2", [], "row 2"),
        ("A,0,5,2\nB,0,6,2", [], "every count is 0"),
        ("A,1,5,2", [], "needs at least 2 rows"),
        ("A,1,5,2\nB,3,9,2\nC,0,1,2", ["--form", "mixed"], "needs at least 20 rows"),
        ("A,1,5,2\nB,3,9,2", ["--risk-limit", "5"], "between 0 and 1"),
        ("A,1,5,2\nB,3,9,2", ["--covariates", "length"], "no column 'length'"),
    ],
)
def test_bad_counts_are_refused_with_their_cause(rows, flags, message, tmp_path):
    (tmp_path / "counts.csv").write_text(f"asset,count,age_years,interval_years\n{rows}\n")
    outcome = run_cli("fit", "spalling", tmp_path / "counts.csv", *flags)
    assert (outcome.code, message in outcome.stderr) == (2, True), outcome.stderr


def test_the_command_joins_files_in_any_spelling_and_counts_what_it_drops(simulated, fit, tmp_path):
    table = simulated.table
    japanese = {"asset": "径間ID", "count": "剥落数", "age_years": "供用年数", "interval_years": "点検間隔"}
    table[:2000].rename(columns=japanese).to_csv(tmp_path / "a.csv", index=False, encoding="cp932")
    spoilt = pd.concat([table[2000:], table[:1].assign(count=np.nan), table[:1].assign(interval_years=0)])
    spoilt.to_csv(tmp_path / "b.tsv", sep="\t", index=False)
    files = tmp_path / "a.csv", tmp_path / "b.tsv"
    document = run_cli("fit", "spalling", *files, "--covariates", "length_m", "--json").json
    assert (document["alpha"], document["steady_share"]) == pytest.approx((fit.alpha, fit.steady_share))
    assert [row["component"] for row in document["coefficients"]] == ["steady"] * 2 + ["ageing"] * 2
    assert document["dropped"] == {"no value for count": 1, "interval not positive": 1}
