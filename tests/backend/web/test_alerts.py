import io
from datetime import UTC, datetime
from string import Formatter
from types import SimpleNamespace
from zoneinfo import ZoneInfo

import openpyxl
import pytest

from spanwatch.detection import REASONS
from spanwatch.messages.locale import Locale
from spanwatch.monitoring.reasons import reason_text
from spanwatch.store.alerts import change_alert
from tests.support.backend import at_day
from tests.support.workplace import ODD_ID, TODAY, words


@pytest.fixture
def engineer(workplace):
    return workplace.program("engineer")


@pytest.fixture
def crack(workplace):
    return f"/alerts/{workplace.alert('J1').id}"


def iso(day):
    return datetime.fromtimestamp(at_day(day), UTC).isoformat()


def assets_of(alerts):
    return sorted(alert["asset_id"] for alert in alerts)


def test_the_first_page_counts_what_needs_attention(workplace, engineer):
    counts = {"needing_response": 4, "damage": 1, "silent": 1, "missed_patrol": 1, "battery": 1}
    assert engineer.api("GET", "/today") == counts | {"simulated": False}
    page = engineer.read("/")
    assert (
        page.index("Pier 3 north")
        < page.index("Silent node No record")
        < page.index("Bridges due for a patrol")
    )
    assert "J2" not in page


def test_acknowledged_and_cleared_are_independent(engineer, crack):
    cleared = engineer.api("POST", f"{crack}/clear")
    assert (cleared["cleared_by"], cleared["acknowledged_at"]) == ("eiji", None)
    assert assets_of(engineer.items("/alerts", state="cleared", acknowledged=False)) == ["J1"]
    assert engineer.api("POST", f"{crack}/acknowledge")["cleared_by"] == "eiji"
    reopened = engineer.api("POST", f"{crack}/reopen")
    assert (reopened["cleared_at"], reopened["acknowledged_by"]) == (None, "eiji")


def test_the_history_says_who_did_what(workplace, crack):
    eiji, ada = workplace.browser("engineer"), workplace.browser("admin")
    eiji.submit(f"{crack}/acknowledge")
    ada.submit(f"{crack}/handling", assignee="eiji", outcome="")
    assert "Assigned to you" in eiji.read("/") and "Assigned to you" not in ada.read("/")
    eiji.submit(f"{crack}/comments", text="Bolts 3 and 4\r\nare loose")
    eiji.submit(f"{crack}/silence", days=7)
    eiji.submit(f"{crack}/silence", days=0)
    page = words(eiji.submit(f"{crack}/handling", assignee="", outcome="confirmed"))
    entries = [(e["actor"], e["action"]) for e in eiji.items(f"{crack}/history") if e["actor"] != "spanwatch"]
    assert entries == [
        ("eiji", "acknowledged"),
        ("ada", "assigned"),
        *(("eiji", action) for action in ("commented", "silenced", "unsilenced", "assigned", "outcome")),
    ]
    for said in (
        "Assigned to eiji ada",
        "Bolts 3 and 4 are loose",
        "Silenced until 2025-08-31 15:06",
        "Outcome: Confirmed",
    ):
        assert said in page


def test_a_silence_expires_and_nothing_clears_by_time(workplace, engineer, crack):
    engineer.api("PATCH", crack, json={"silenced_until": iso(TODAY + 2)})
    assert engineer.api("GET", "/today")["needing_response"] == 3
    assert assets_of(engineer.items("/alerts", silenced=True)) == ["J1"]
    workplace.clock.day += 3000
    assert engineer.api("GET", crack)["silenced_until"] is None
    assert engineer.api("GET", "/today")["needing_response"] == 4


@pytest.mark.parametrize(
    "change",
    [
        {"silenced_until": iso(TODAY - 1)},
        {"silenced_until": iso(TODAY + 400)},
        {"assignee": "vera"},
        {"assignee": "x"},
    ],
)
def test_a_refused_change_changes_nothing(engineer, crack, change):
    before = engineer.api("GET", crack)
    assert engineer.patch(f"/api/v1{crack}", json={"outcome": "false"} | change).is_client_error
    assert engineer.api("GET", crack) == before


def test_filters(engineer):
    assert engineer.items("/alerts")[0]["asset_id"] == "J1"
    assert assets_of(engineer.items("/alerts", kind="damage")) == ["J1"]
    assert assets_of(engineer.items("/alerts", kind="sensor")) == [ODD_ID]
    assert assets_of(engineer.items("/alerts", q="pier")) == ["J1"]
    assert assets_of(engineer.items("/alerts", node=4)) == ["J4"]
    assert len(engineer.items("/alerts", q="harbour", route="R1")) == 4
    assert engineer.items("/alerts", route="R2") == []
    assert "Pier 3 north" in engineer.read("/alerts", q="", kind="", severity="", acknowledged="", route="")


def test_an_export_holds_the_filtered_list_and_no_formula(workplace, engineer):
    workplace.store.register.save(assets=[{"id": "J1", "name": "=1+1"}])
    workplace.store.set_setting("simulated", True)
    book = openpyxl.load_workbook(io.BytesIO(engineer.get("/alerts/export.xlsx?kind=damage").content))
    [header, row] = book["Alerts"].rows
    cells = {name.value: cell for name, cell in zip(header, row, strict=True)}
    assert (cells["Name"].value, cells["Name"].data_type, cells["Kind"].value) == (
        "=1+1",
        "s",
        "Abrupt change",
    )
    assert (cells["Received"].value, cells["Cleared"].value) == ("2025-08-03 17:30", None)
    assert "Simulated data" in book["Notes"]["A3"].value


def test_several_alerts_at_once(workplace, engineer):
    engineer.api("POST", "/alerts/bulk", 404, json={"action": "clear", "ids": [1, 99]})
    assert engineer.items("/alerts", state="cleared") == []
    page = workplace.browser("engineer").submit("/alerts/bulk", action="acknowledge", ids=[1, 2])
    assert "Acknowledged 2 alerts." in words(page)
    assert sorted(alert["id"] for alert in engineer.items("/alerts", acknowledged=True)) == [1, 2]


def test_alerts_are_taken_on(workplace, engineer):
    page = workplace.browser("engineer").submit("/alerts/bulk", action="take", ids=[1, 2])
    assert "2 alerts are now yours." in words(page)
    assert sorted(alert["id"] for alert in engineer.items("/alerts", assignee="eiji")) == [1, 2]


def test_clearing_an_alert_does_not_make_its_joint_look_sound(engineer, crack):
    engineer.api("PATCH", crack, json={"outcome": "repaired"})
    engineer.api("POST", f"{crack}/clear")
    assert "Score above the threshold" in engineer.read("/assets", q="J1")
    page = engineer.read(crack)
    assert "No repair is recorded for this joint yet" in page and "Save the repair" in page
    engineer.api("POST", "/assets/J1/repairs", json={})
    assert "repair is recorded" not in engineer.read(crack) and "Save the repair" not in engineer.read(crack)
    assert "Learning its baseline" in engineer.read("/assets", q="J1")


def test_a_history_gives_each_earlier_reason_in_japanese(workplace):
    locale, crack = Locale("ja", ZoneInfo("UTC"), 0), workplace.alert("J1")
    for code, english in REASONS.items():
        values = {name: 12.3 + n for n, (_, name, _, _) in enumerate(Formatter().parse(english)) if name}
        reason = {"reason_code": code, "reason_values": values, "reason": english.format(**values)}
        with workplace.store.write() as connection:
            change_alert(connection, crack.id, 0, "revised", reason, {})
        entry = workplace.store.alerts.history(crack.id)[-1]
        assert reason_text(locale, entry, entry.detail) == locale.find("reason", code, **values)
    later = SimpleNamespace(reason_code="new", reason_values={}, reason="a reason of a later release")
    assert reason_text(locale, later) == "A reason of a later release"
