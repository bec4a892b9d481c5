import re
import string
from zoneinfo import ZoneInfo

import pytest

from spanwatch.detection import REASONS
from spanwatch.messages.catalogues import LANGUAGES, names
from spanwatch.messages.locale import Locale, preferred_language
from spanwatch.messages.wording import Wording
from spanwatch.web.paths import asset_path
from tests.support.workplace import ODD_ID, ODD_NAME, words

JAPANESE = {"Accept-Language": "ja,en;q=0.8"}


def placeholders(wording):
    return {name for _, name, _, _ in string.Formatter().parse(wording) if name}


def crawl(client):
    """Every page that links lead to from the first, one for each path and set of parameter names."""
    pages, waiting = {}, ["/"]
    while waiting:
        address = waiting.pop().replace("&amp;", "&")
        if (kind := re.sub(r"=[^&]*|(?<=/)\d+|(?<=/J)[2-5]", "", address)) not in pages:
            response = pages[kind] = client.get(address)
            assert response.status_code == 200, (address, words(response)[-200:])
            waiting += re.findall(r'<a [^>]*href="(/[^"#]*)', response.text)
    return pages


@pytest.mark.parametrize("language", ["en", "ja"])
def test_every_link_leads_to_a_page_and_users_text_stays_text(workplace, language):
    workplace.store.set_setting("simulated", True)
    workplace.store.alerts.comment(1, ODD_NAME, actor=ODD_NAME)
    workplace.store.scoring.record_repair("J2", note=ODD_NAME)
    pages = crawl(workplace.browser("admin", headers={"Accept-Language": language}))
    assert len(pages) > 35
    for address, page in pages.items():
        if page.headers["Content-Type"].startswith("text/html"):
            assert f'<html lang="{language}"' in page.text
            assert Wording(language)("Simulated data.") in page.text, address
            assert "<script>" not in page.text and "<b>" not in page.text, address
            assert not re.search(r"\bNone\b|\bnan\b", words(page)) or address == "/docs", address


@pytest.mark.parametrize("language", ["en", "ja"])
def test_a_new_installation_has_every_page_and_says_how_to_begin(empty, language):
    pages = crawl(empty.browser(headers={"Accept-Language": language}))
    assert {"/alerts", "/assets", "/fleet", "/register", "/detector", "/notices", "/users"} <= pages.keys()
    assert "spanwatch demo" in pages["/"].text
    assert Wording(language)("Simulated data.") not in pages["/"].text


def test_an_id_may_hold_any_punctuation(workplace):
    client = workplace.browser("viewer")
    assert ODD_NAME in client.read(asset_path(ODD_ID))
    assert client.api("GET", asset_path(ODD_ID))["id"] == ODD_ID
    assert client.api("GET", asset_path(ODD_ID) + "/records")["total"] == 70
    assert [asset["id"] for asset in client.items("/assets", q="%")] == [ODD_ID]


def test_every_reason_of_the_detector_can_be_said_in_japanese():
    for code, english in REASONS.items():
        assert all(
            placeholders(names(lang, "reason")[code]) == placeholders(english) for lang in LANGUAGES
        ), code


@pytest.mark.parametrize(
    ("header", "language"),
    [("ja-JP", "ja"), ("fr,ja;q=0.4,en;q=0.9", "en"), ("de, ja; q=0.5", "ja"), ("ja;q=x", "en")],
)
def test_the_browsers_language_is_the_default(header, language):
    assert preferred_language(header) == language


def test_times_follow_daylight_saving():
    locale = Locale("en", ZoneInfo("America/New_York"), 1_762_063_200)
    assert [locale.time(locale.now_s + shift_s) for shift_s in (-60, 0)] == [
        "2025-11-02 01:59",
        "2025-11-02 01:00",
    ]
    assert [locale.ago(locale.now_s - s) for s in (5, 3600, 200_000)] == [
        "Just now",
        "1 hour ago",
        "2 days ago",
    ]


def test_a_users_zone_and_language_outrank_the_browsers(workplace):
    client = workplace.browser("viewer")
    client.cookies.set("spanwatch_browser_zone", "America%2FNew_York")
    # The last record was measured at 15:06 UTC on 23 August, and received at 17:30.
    assert "2025-08-23 11:06 Received 2025-08-23 13:30" in client.read("/assets/J2/records")
    assert client.submit("/account/preferences", language="ja", zone="Mars/Olympus").status_code == 422
    client.submit("/account/preferences", language="ja", zone="Asia/Tokyo")
    elsewhere = workplace.browser("viewer")
    assert "2025/08/24 00:06 受信 2025/08/24 02:30" in elsewhere.read("/assets/J2/records")
    assert elsewhere.items("/assets/J2/records")[0]["measured_at"] == "2025-08-23T15:06:40Z"


def test_refusals_are_in_the_readers_language(workplace):
    client = workplace.browser("engineer", headers=JAPANESE)
    assert "「コメント」を入力してください" in words(client.submit("/alerts/1/comments", text=" "))
    assert "ページが見つかりません" in words(client.get("/assets/nothing"))


def test_a_failure_of_ours_is_a_page_that_gives_nothing_away(workplace, monkeypatch):
    client = workplace.browser("viewer", raise_server_exceptions=False)
    monkeypatch.setattr(workplace.store.alerts, "history", lambda _: 1 / 0)
    page = client.get("/alerts/1")
    assert (page.status_code, "Something went wrong" in page.text, "ZeroDivision" in page.text) == (
        500,
        True,
        False,
    )
    assert client.api("GET", "/alerts/1/history", 500)["code"] == "internal"
