"""Saved files, forecasts and reports of the sample-loss, sampled, spalling, velocity and spatial models."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from spanwatch.cli.output import jsonable
from spanwatch.deterioration import fit_velocity, load_model
from spanwatch.deterioration.results.document import model_from_json, model_to_json
from spanwatch.reports.fit_report import fit_report, standard_charts
from spanwatch.reports.spatial_charts import panel_map
from tests.support.cli import run_cli

FIXTURES = Path(__file__).parents[2] / "fixtures" / "formats" / "model"
CHARTS = {
    "markov-sample-loss": "What the lost pairs hid",
    "markov-bayes": "Distribution of one asset's life",
    "hierarchical": "Fastest subgroups, with intervals",
    "spalling": "Risk of spalling, at the mean covariates",
    "velocity": "Expected life after each batch",
    "spatial": "Forecast of each panel",
}


def opened(name):
    return load_model(FIXTURES / f"{name}-v1.json")


@pytest.mark.parametrize("name", CHARTS)
def test_version_1_opens_whole_and_has_its_report(name, tmp_path):
    fit = opened(name)
    stored = json.loads((FIXTURES / f"{name}-v1.json").read_text(encoding="utf-8"))["fields"]
    assert stored.items() <= json.loads(model_to_json(fit))["fields"].items()
    assert jsonable(model_from_json(model_to_json(fit)).summary()) == jsonable(fit.summary())
    assert CHARTS[name].upper() in [chart.layout.title.text for chart in standard_charts(fit, str.upper)]
    fit_report(fit).write(tmp_path / "report.html")
    assert f"<h1>{fit.title}</h1>" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["markov-sample-loss", "markov-bayes", "hierarchical"])
def test_saved_hazard_models_predict_from_their_coefficients(name, tmp_path):
    (tmp_path / "new.csv").write_text("asset,state\nnew,1\n")
    document = run_cli("predict", FIXTURES / f"{name}-v1.json", tmp_path / "new.csv", "--json").json
    life = np.exp(-opened(name).coefficients["estimate"]).sum()
    assert document["predictions"][0]["remaining_years"] == pytest.approx(life)


def test_a_saved_spalling_model_predicts_for_a_new_span(tmp_path):
    fit = opened("spalling")
    (tmp_path / "new.csv").write_text("asset,age_years\nnew,10\n")
    document = run_cli(
        "predict", FIXTURES / "spalling-v1.json", tmp_path / "new.csv", "--years", 2, "--json"
    ).json
    means = np.exp(fit.coefficients["estimate"]) * [2, 12**fit.alpha - 10**fit.alpha]
    expected = means @ [fit.steady_share, 1 - fit.steady_share]
    assert document["predictions"][0]["expected_count"] == pytest.approx(expected)


def test_a_saved_spatial_model_repeats_its_forecast():
    fit = opened("spatial")
    document = run_cli("predict", FIXTURES / "spatial-v1.json", "--years", fit.forecast_years, "--json").json
    again = pd.DataFrame(document["predictions"])["expected_state"]
    assert again.to_numpy() == pytest.approx(fit.forecast["expected_state"], abs=0.15)


def test_a_saved_velocity_model_takes_a_further_batch():
    fit = opened("velocity")
    batch = pd.DataFrame({"from_state": [1, 3], "to_state": [2, 4], "interval_years": 5.0})
    assert fit_velocity(batch, previous=fit).shape == pytest.approx(fit.shape + np.array([2, 0, 2]))


def test_the_map_shows_each_panel_in_its_place_and_span_names_stay_text():
    fit = opened("spatial")
    forecast = fit.forecast.replace({"span": {"S01": "<b>1</b>"}}).query("row != 2 or column != 1")
    figure = panel_map(replace(fit, forecast=forecast), "<b>1</b>")
    for panel in forecast.query("span == '<b>1</b>'").itertuples():
        assert figure.data[0].z[panel.column - 1][panel.row - 1] == panel.state
        assert figure.data[1].z[panel.column - 1][panel.row - 1] == pytest.approx(panel.expected_state)
    assert figure.data[0].z[0][1] is None
    menu = panel_map(replace(fit, forecast=forecast)).layout.updatemenus[0]
    assert "&lt;b&gt;1&lt;/b&gt;" in [button.label for button in menu.buttons]
