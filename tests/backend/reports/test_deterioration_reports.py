import pytest

from spanwatch_sim.inspections.markov import mixed_history
from tests.support.browser import launched
from tests.support.cli import run_cli

MARKUP = '<a href="#x">橋</a></script><b>'


@pytest.fixture(scope="module")
def page():
    with launched() as browser:
        yield browser.new_context(offline=True).new_page()


@pytest.mark.parametrize(
    ("command", "charts", "zoom"),
    [
        (("fit", "mixed"), 4, "Zoom in"),
        (("rank", "--language", "ja"), 2, "拡大"),
        (("plan", "--costs", "3=200,4=900", "--budget", 5000), 3, "Zoom in"),
    ],
)
def test_a_report_draws_offline_and_users_text_stays_text(page, tmp_path, command, charts, zoom):
    table = mixed_history(90, seed=1).table
    table.assign(asset=MARKUP + table["asset"], route=MARKUP + table["route"]).to_csv(tmp_path / "joints.csv")
    outcome = run_cli(
        *command, tmp_path / "joints.csv", "--group", "route", "--report", tmp_path / "out.html"
    )
    assert outcome.code == 0, outcome.stderr
    errors = []
    page.on("pageerror", lambda error: errors.append(error))
    page.goto((tmp_path / "out.html").as_uri(), timeout=120_000)
    page.wait_for_function(f"document.querySelectorAll('.js-plotly-plot .gtitle').length === {charts}")
    assert MARKUP in page.inner_text("body")
    assert page.locator("td a, td b, .ytick a").count() == 0
    assert page.locator(f'.modebar-btn[data-title="{zoom}"]').count() == charts
    assert errors == []
