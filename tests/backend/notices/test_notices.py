import pytest

from spanwatch.notices import Message, outbox
from spanwatch.notices.delivery import deliver
from spanwatch.notices.stalls import STALLED_AFTER_S, Stalls
from spanwatch.store.alerts import change_alert
from spanwatch.store.store import DRILL_SETTING
from spanwatch.store.web_tables import notice_targets
from spanwatch.web.areas.notices.sender import Sender
from tests.support.backend import CRACK, at_day, collect
from tests.support.hook import hook
from tests.support.servers import wait_until
from tests.support.workplace import TODAY, Workplace, workplace

__all__ = ["hook", "workplace"]


def add_target(workplace, hook, **options):
    target = {"name": "Duty", "url": hook.url, "min_severity": "notice"} | options
    return workplace.program("admin").api("POST", "/notice-targets", json=target)


def crack_j5(workplace):
    collect(workplace.store, workplace.sensor(5, CRACK), 40, 60)
    return workplace.alert("J5")


def worsen(workplace, alert):
    with workplace.store.write() as connection:
        change_alert(
            connection, alert.id, workplace.clock(), "escalated", "", {"escalations": alert.escalations + 1}
        )


def work(workplace, after_s=0):
    workplace.clock.day += after_s / 86400
    workplace.app.state.site.worker(Sender).outbox.work()


def test_an_episode_is_sent_once_even_across_a_restart(workplace, hook):
    add_target(workplace, hook, language="ja", zone="Asia/Tokyo")
    work(workplace)
    assert hook.heard == []
    alert = crack_j5(workplace)
    work(workplace)
    collect(workplace.store, workplace.sensor(5, CRACK), 60, TODAY)
    worsen(workplace, workplace.alert("J5"))
    restarted = Workplace(str(workplace.store.engine.url))
    with restarted.store:
        work(restarted, 9000)
    [notice] = hook.heard
    assert "J5：急な変化" in notice["title"]
    assert "山手線 · B2" in notice["message"]
    assert (
        f"計測 2025/07/{26 + alert.sequence - 40} 00:06、受信 2025/08/25 00:06（Asia/Tokyo）"
        in notice["message"]
    )


def test_a_failure_is_retried_at_growing_intervals_and_shown(workplace, hook):
    add_target(workplace, hook)
    crack_j5(workplace)
    hook.status, tries = 500, []
    for after_s in (0, 29, 2, 59, 2):
        work(workplace, after_s)
        tries.append(len(hook.heard))
    assert tries == [1, 1, 2, 2, 3]
    assert "not getting through" in workplace.browser("viewer").read("/")
    assert "Tried 3 times" in workplace.browser("admin").read("/notices")
    hook.status = 200
    work(workplace, 121)
    work(workplace, 9000)
    assert len(hook.heard) == 4
    assert "not getting through" not in workplace.browser("viewer").read("/")


def test_a_notice_that_was_given_up_can_be_sent_again(workplace, hook, monkeypatch):
    monkeypatch.setattr(outbox, "MAX_ATTEMPTS", 2)
    admin, hook.status = workplace.program("admin"), 503
    add_target(workplace, hook)
    crack_j5(workplace)
    for _ in range(3):
        work(workplace, 4000)
    assert [(notice["state"], notice["attempts"]) for notice in admin.items("/notices")] == [("failed", 2)]
    hook.status = 200
    admin.api("POST", "/notices/retry")
    work(workplace)
    assert [notice["state"] for notice in admin.items("/notices")] == ["sent"]


def test_a_silence_holds_notices_back_until_it_ends(workplace, hook):
    add_target(workplace, hook, escalations=True)
    alert = crack_j5(workplace)
    work(workplace)
    workplace.store.alerts.silence(alert.id, at_day(TODAY + 1), actor="eiji")
    worsen(workplace, alert)
    work(workplace)
    assert len(hook.heard) == 1
    work(workplace, 86_401)
    assert len(hook.heard) == 2
    assert "worsened" in hook.heard[1]["message"]


def test_an_alert_cleared_before_its_notice_is_sent_only_if_reopened(workplace, hook):
    add_target(workplace, hook)
    alert, hook.status = crack_j5(workplace), 500
    work(workplace)
    workplace.store.alerts.clear(alert.id, actor="eiji")
    hook.status, hook.heard = 200, []
    work(workplace, 60)
    assert hook.heard == []
    workplace.store.alerts.reopen(alert.id, actor="eiji")
    work(workplace)
    assert len(hook.heard) == 1


def test_users_text_stays_text(workplace, hook):
    hook.url += "?format=html"
    add_target(workplace, hook)
    workplace.store.register.save(
        bridges=[{"id": "B2", "name": "<b>@everyone</b>"}], assets=[{"id": "J5", "name": "a\r\nBcc: x"}]
    )
    workplace.store.set_setting("simulated", True)
    crack_j5(workplace)
    work(workplace)
    [notice] = hook.heard
    assert "&lt;b&gt;" in notice["message"] and "@everyone" not in notice["message"]
    assert notice["title"].startswith("[Simulated]") and "\n" not in notice["title"]


def test_targets_are_checked_tested_and_keep_their_secrets(workplace, hook):
    admin = workplace.program("admin")
    admin.api("POST", "/notice-targets", 422, json={"name": "x", "url": "no such service"})
    path = f"/notice-targets/{add_target(workplace, hook)['id']}"
    shown = admin.get("/notices").text + admin.get("/api/v1/notice-targets").text
    assert "hunter2" not in shown and "secret-path" not in shown
    admin.api("POST", f"{path}/test")
    hook.status = 500
    admin.api("POST", f"{path}/test", 502)
    assert [message["title"] for message in hook.heard] == ["Test from Spanwatch"] * 2
    admin.api("DELETE", path)
    assert admin.items("/notice-targets") == []


def test_the_running_server_sends_by_itself(workplace, hook, monkeypatch):
    monkeypatch.setattr(Sender, "every_s", 0.05)
    add_target(workplace, hook)
    with workplace.browser():
        crack_j5(workplace)
        assert "J5" in wait_until(lambda: hook.heard, "the notice")[0]["title"]


def test_a_redirect_to_a_login_page_is_no_delivery(workplace, hook):
    add_target(workplace, hook)
    hook.status = 302
    crack_j5(workplace)
    work(workplace)
    [notice] = workplace.program("admin").items("/notices")
    assert (len(hook.heard), notice["state"]) == (1, "queued")


@pytest.mark.parametrize(
    ("url", "shown"),
    [
        ("ntfy://hunter2", "ntfys://…"),
        ("json://user:a@hunter2@127.0.0.1:9/x", "json://127.0.0.1:9/…"),
        ("json://user:a@hunter2.b/c@127.0.0.1/x", "json://…"),
        ("slack://hunter2/hunter2/hunter2", "slack://…"),
    ],
)
def test_a_target_shows_no_secret_whatever_was_stored_for_showing(workplace, url, shown):
    admin = workplace.program("admin")
    assert admin.api("POST", "/notice-targets", json={"name": "Duty", "url": url})["shown_url"] == shown
    workplace.store.change(notice_targets.update().values(shown_url=url))
    assert (
        "hunter2" not in f"{admin.items('/notice-targets')}{workplace.browser('admin').get('/notices').text}"
    )


def test_a_password_with_an_at_sign_works_and_the_log_quotes_no_topic(hook, caplog):
    address = f"127.0.0.1:{hook.server_port}"
    assert deliver(f"json://user:a@b@{address}/", Message("title", "body"))
    hook.status = 403
    assert not deliver(f"ntfy://{address}/hunter2?mode=private", Message("title", "body"))
    assert "403" in caplog.text and "hunter2" not in caplog.text


def test_a_lasting_stall_is_told_once_without_the_database_and_so_is_its_end(workplace, hook, monkeypatch):
    add_target(workplace, hook, language="ja")
    stalls = Stalls(workplace.store, workplace.clock)

    def titles_after(seconds, works):
        workplace.clock.day += seconds / 86400
        stalls.review({"database": works})
        return [notice["title"] for notice in hook.heard]

    with monkeypatch.context() as away:
        away.setattr(workplace.store, "engine", None)
        assert titles_after(0, False) == titles_after(STALLED_AFTER_S - 5, False) == []
        assert titles_after(10, False) == titles_after(900, False) == ["Spanwatchが記録を受信できていません"]
    assert hook.heard[0]["message"] == "データベースが応答しません。"
    assert titles_after(5, True)[1:] == titles_after(900, True)[1:] == ["Spanwatchが記録の受信を再開しました"]


def test_a_drill_sends_no_notice(workplace, hook):
    add_target(workplace, hook)
    crack_j5(workplace)
    workplace.store.set_setting(DRILL_SETTING, True)
    work(workplace)
    assert hook.heard == []
