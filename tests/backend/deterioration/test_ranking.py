import numpy as np
import pandas as pd
import pytest

from spanwatch import InputError
from spanwatch.deterioration import fit_markov, fit_mixed, rank_assets, sensor_candidates
from spanwatch.deterioration.assets import apply_repairs
from spanwatch.readers.assets import read_assets, read_repairs
from spanwatch_sim.inspections.markov import BETA, markov_history, markov_pairs
from tests.support.hazard_models import model_with

ASSETS = {"asset": list("abcd"), "state": [1, 2, 3, 1], "x1": np.log([1, 4, 2, 3])}


@pytest.fixture(scope="module")
def simulated():
    return markov_history(1000, seed=1, phi=2.0, groups=40)


@pytest.fixture(scope="module")
def mixed(simulated):
    return fit_mixed(simulated.table, ["traffic", "salt"], group="route")


def small_model():
    return model_with([[np.log(0.5), 0], [np.log(0.1), 1]], ASSETS)


def test_order_and_remaining_life_by_arithmetic():
    ranking = rank_assets(small_model(), share=0.5)
    assert ranking.table["asset"].tolist() == list("bdca")
    assert ranking.table["remaining_years"].tolist() == pytest.approx([2.5, 2 + 1 / 0.3, 0, 12])
    assert ranking.summary()["watch_sets"] == {"epsilon": [], "hazard": ["b", "d"]}
    assert (ranking.critical_hazard, ranking.benchmark_hazard) == pytest.approx((0.3, 0.25))
    assert rank_assets(small_model(), order="life").table["asset"].tolist() == list("cbda")


def test_comparison_with_a_list_of_repairs():
    ranking = rank_assets(small_model(), repairs=pd.DataFrame({"asset": ["b", "a", "b", "z"]}), top=2)
    found = ranking.comparison
    assert (found["in_both"], found["not_listed"], found["unknown_assets"]) == (1, ["d"], ["z"])
    assert (found["expected_by_chance"], found["p_value"]) == pytest.approx((1, 5 / 6))


def test_the_order_follows_the_true_hazard(simulated, mixed):
    table = rank_assets(mixed).table.merge(mixed.assets[["asset", "salt"]])
    true_hazard = np.exp(BETA[2][2] * table["salt"]) * table["route"].map(simulated.truth["epsilon"])
    assert table["hazard"].corr(true_hazard, method="spearman") > 0.85
    assert table["watch_hazard"].tolist() == [True] * 50 + [False] * 950


def test_the_empirical_cut_watches_the_top_share_of_groups(mixed):
    table = rank_assets(mixed, share=0.1, cut="empirical").table
    assert set(table.loc[table["watch_epsilon"], "route"]) == set(
        mixed.groups.nlargest(4, "epsilon")["group"]
    )


def test_sensor_candidates_are_in_the_top_of_both_fits(mixed):
    other = fit_mixed(markov_pairs(1000, seed=1, phi=2.0, groups=40).table, group="route")
    joints = sensor_candidates(mixed, other, share=0.2)
    tops = [set(fit.groups.nlargest(8, "epsilon")["group"]) for fit in (mixed, other)]
    assert set(joints.loc[joints["candidate"], "asset"]) == tops[0] & tops[1]
    assert joints["candidate"][0]
    with pytest.raises(InputError, match="factor by group"):
        sensor_candidates(mixed, fit_markov(markov_pairs(200).table))


@pytest.mark.parametrize("options", [{"share": 5}, {"limit_state": 9}, {"cut": "x"}, {"order": "x"}])
def test_bad_settings_are_refused(options):
    with pytest.raises(InputError):
        rank_assets(small_model(), **options)


def test_new_assets_are_checked_and_a_new_group_is_average(mixed):
    new = pd.DataFrame({"route": ["R01", "new"], "traffic": 20.0, "salt": 5.0})
    forecast, epsilon = mixed.predict(new), mixed.groups["epsilon"][0]
    assert forecast["remaining_years"][0] * epsilon == pytest.approx(forecast["remaining_years"][1])
    for spoilt, message in [({"salt": [1, None]}, "row 1: salt is empty"), ({"state": [1, 5]}, "state 5")]:
        with pytest.raises(InputError, match=message):
            mixed.predict(new.assign(**spoilt))


@pytest.mark.parametrize(
    ("labels", "ratings"),
    [
        (["9 8", "7", "6 5"], [8, 7, 5]),
        (["I", "II", "III"], ["Ⅰ", "2", "III"]),
        (["from 80", "60 to 80", "under 60"], [80, 60, 59]),
        (["under 1", "1 to 2", "from 2"], [0.5, 1, 2]),
    ],
)
def test_a_list_of_assets_is_read_on_the_scale_of_the_model(labels, ratings):
    model = small_model()
    model.state_labels = labels
    listed = pd.DataFrame({"asset": list("abc"), "state": ratings})
    assert read_assets(model, [listed])["state"].tolist() == [1, 2, 3]
    assert read_assets(model, [listed.assign(date="2020-05-01")])["state"].tolist() == [1, 2, 3]
    assert read_assets(model, [listed.drop(columns="state").assign(x1=0)])["state"].tolist() == [1, 1, 1]


def test_a_repair_list_gives_the_state_after_only_as_to_state():
    listed = pd.DataFrame({"asset": ["b", "c"], "date": "2026-04-21", "state": 3})
    for table, expected in [(listed, [1, 1, 1, 1]), (listed.assign(to_state=[None, 2]), [1, 1, 2, 1])]:
        assert (
            apply_repairs(small_model().assets, read_repairs(table, dated=True))["state"].tolist() == expected
        )
