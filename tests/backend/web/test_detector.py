import re

import pytest

from spanwatch.web import create_app
from tests.support.servers import wait_until
from tests.support.workplace import words

DEAF = {"rule": "delta-aic", "threshold": 1e9}


def rescore(client, **request):
    path = "/detector/rescorings/" + client.api("POST", "/detector/rescorings", 202, json=request)["id"]
    wait_until(lambda: client.api("GET", path)["state"] == "done", "the rescoring")
    return path


def restart(workplace):
    workplace.app = create_app(workplace.store)


def test_new_settings_are_previewed_before_they_change_anything(workplace):
    engineer, crack = workplace.program("engineer"), f"/alerts/{workplace.alert('J1').id}"
    path = rescore(engineer, settings=DEAF)
    assert engineer.api("GET", path)["alerts"]["withdrawn"] == 1
    assert [(c["action"], c["asset_id"]) for c in engineer.items(f"{path}/changes")] == [("withdrawn", "J1")]
    assert "An admin can apply it. One damage alert would be withdrawn." in engineer.read(path)
    assert engineer.api("GET", crack)["withdrawn_at"] is None
    assert workplace.browser("engineer").submit(f"{path}/apply").status_code == 403
    rescore(engineer, settings=DEAF, asset_id="J1", apply=True)
    assert [alert["asset_id"] for alert in engineer.items("/alerts", state="withdrawn")] == ["J1"]
    assert [engineer.api("GET", f"/detector?asset={joint}")["rule"] for joint in ("J1", "J2")] == [
        "delta-aic",
        "sequential",
    ]
    rescore(engineer, settings=None, asset_id="J1", apply=True)
    assert engineer.api("GET", crack)["cleared_at"] is None


def test_a_preview_is_found_adjusted_and_run_again_after_a_restart(workplace):
    path = rescore(workplace.program("engineer"), settings=DEAF)
    restart(workplace)
    admin = workplace.browser("admin")
    assert f'href="{path}"' in admin.get("/detector").text
    page = admin.read(path)
    assert "The server has restarted" in page and "Run it again" in page and "Apply these" not in page
    form = admin.get("/detector", params={"like": path.rpartition("/")[2]}).text
    assert re.search(r'name="threshold"[^>]* value="1000000000"', form)
    again = admin.submit(f"{path}/again").url.path
    wait_until(lambda: admin.api("GET", again)["state"] == "done", "the rescoring")
    assert [
        (run["state"], run["alerts"].get("withdrawn")) for run in admin.items("/detector/rescorings")
    ] == [
        ("done", 1),
        ("expired", None),
    ]


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_an_interrupted_change_of_settings_says_so_and_can_be_finished(workplace, monkeypatch):
    def die(*_, **__):
        raise SystemExit

    with monkeypatch.context() as patched:
        patched.setattr(workplace.store.scoring, "rescore", die)
        patched.setattr("spanwatch.web.areas.detector.api._ANSWER_WITHIN_S", 0.2)
        request = {"settings": DEAF, "asset_id": "J1", "apply": True}
        run = workplace.program("engineer").api("POST", "/detector/rescorings", json=request)
    restart(workplace)
    engineer, path = workplace.browser("engineer"), f"/detector/rescorings/{run['id']}"
    assert "apply the settings again to finish" in engineer.read(path)
    assert "Applying new settings" in words(engineer.submit(f"{path}/apply"))
    wait_until(lambda: engineer.items("/alerts", state="withdrawn"), "the withdrawal")
