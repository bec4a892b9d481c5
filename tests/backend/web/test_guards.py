import re

import pytest

from spanwatch.accounts import Role
from spanwatch.errors import InputError
from spanwatch.web import create_app
from spanwatch.web.areas import all_areas
from spanwatch.web.schema import limits
from spanwatch.web.shell.guards import role_of
from spanwatch.web.shell.visit import API_PREFIX
from tests.support.workplace import PASSWORD, Client, words

PUBLIC = {"/login", "/logout", "/language", "/openapi.json", "/api/v1/openapi.json"}
OWN_ACCOUNT = ("/account", "/api/v1/me", "/api/v1/tokens")
ADMINS_ONLY = re.compile(r"(/api/v1)?/(users|notices|notice-targets)|.*/nodes/1/(revoke|replace-key)")


def operations():
    """Method, an address and the least role, for every route of every area."""
    for area in all_areas():
        for prefix, routers in (("", area.pages), (API_PREFIX, area.api)):
            for route in (route for router in routers for route in router.routes):
                for method in route.methods:
                    yield method, prefix + re.sub(r"\{.*?\}", "1", route.path), role_of(route)


def test_the_guards_are_the_ones_meant():
    for method, path, role in operations():
        assert (role is None) == (path in PUBLIC), path
        if method != "GET" and role and not path.startswith(OWN_ACCOUNT):
            assert role.covers(Role.ENGINEER), path
        if ADMINS_ONLY.match(path):
            assert role is Role.ADMIN, path


@pytest.mark.parametrize("role", [None, "viewer", "engineer"])
def test_each_role_is_refused_what_it_may_not_do(workplace, role):
    client = workplace.browser(role, follow_redirects=False)
    headers = {"X-CSRF-Token": client.csrf, "X-Requested-With": "fetch"}
    forbidden = [
        (m, path, need) for m, path, need in operations() if need and not (role and Role(role).covers(need))
    ]
    assert len(forbidden) > 15
    for method, path, needed in forbidden:
        response = client.request(method, path, headers=headers)
        expected = (403, f"needs_{needed}") if role else (401, "sign_in")
        assert (response.status_code, response.json()["code"]) == expected, path


def test_every_write_needs_the_csrf_token(workplace):
    client = workplace.browser("admin")
    others = {"X-CSRF-Token": workplace.browser("admin").csrf, "X-Requested-With": "fetch"}
    for method, path, _ in operations():
        if method != "GET":
            assert client.request(method, path, headers=others).json()["code"] == "forged", path
    assert client.post("/alerts/1/acknowledge").status_code == 403
    assert workplace.store.alerts.get(1).acknowledged_at is None


def test_a_viewer_is_offered_no_changes(workplace):
    viewer = workplace.browser("viewer")
    for path in (
        "/",
        "/alerts",
        "/alerts/1",
        "/assets/J1",
        "/assets/J1/records",
        "/fleet/nodes/1",
        "/register",
    ):
        assert set(re.findall(r'method="post" action="(.*?)"', viewer.get(path).text)) == {
            "/language",
            "/logout",
        }


def test_without_accounts_only_this_machine_and_these_pages_may_act(empty):
    client, entry = empty.browser(), {"id": "R1"}
    assert client.post("/register/routes", data=entry).status_code == 403
    for foreign in ({"Origin": "http://127.0.0.1:9"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}):
        assert (
            client.post("/register/routes", data=entry | {"csrf": client.csrf}, headers=foreign).status_code
            == 403
        )
        assert client.put("/api/v1/routes/R1", json={}, headers=foreign).status_code == 403
    for host in ("bridges.example", "127.0.0.1.example", "localhost@bridges.example"):
        assert client.api("GET", "/alerts", 403, headers={"Host": host})["code"] == "foreign_host"
    assert client.get("/", headers={"X-Forwarded-For": "192.0.2.1"}).status_code == 403
    assert client.items("/routes") == []
    for host in ("localhost:8000", "[::1]:8000"):
        assert client.get("/", headers={"Host": host}).status_code == 200
    assert client.submit("/register/routes", **entry).status_code == 200
    client.api("PUT", "/routes/R2", json={})
    assert [route["id"] for route in client.items("/routes")] == ["R1", "R2"]


@pytest.mark.parametrize(
    "options", [{"host": "0.0.0.0"}, {"host": ""}, {"public_url": "https://bridges.example"}]
)
def test_it_will_not_serve_beyond_loopback_without_accounts(empty, options):
    with pytest.raises(InputError, match="spanwatch user add"):
        create_app(empty.store, **options)
    empty.accounts.users.add("ada", PASSWORD, "admin")
    Client(create_app(empty.store, **options)).api("GET", "/alerts", 401)


def test_the_first_account_is_an_admin_and_closes_the_door(empty):
    client = empty.browser()
    page = client.submit("/users", name="ada", password=PASSWORD, repeated_password=PASSWORD, role="viewer")
    assert "Added ada." in words(page)
    assert client.api("GET", "/me")["role"] == "admin"
    assert empty.browser().get("/alerts?kind=damage").url.path == "/login"


def test_signing_in_and_out(workplace):
    client = workplace.browser()
    assert "wrong" in words(client.submit("/login", name="eiji", password="not the password"))
    assert (
        client.submit("/login", name="eiji", password=PASSWORD, next="//bridges.example").url
        == "http://127.0.0.1/"
    )
    thief = workplace.browser(cookies=dict(client.cookies))
    assert thief.api("GET", "/me")["name"] == "eiji"
    assert "signed out" in words(client.submit("/logout"))
    thief.api("GET", "/me", 401)
    answers = [client.submit("/login", name="nobody", password="guess") for _ in range(6)]
    assert [answer.status_code for answer in answers] == [401] * 5 + [429]
    assert answers[-1].headers["Retry-After"] == "900"


def test_tokens_cannot_be_widened_or_revoked_by_others(workplace):
    admin = workplace.program("admin")
    made = admin.api("POST", "/tokens", json={"role": "viewer"})
    narrow = Client(workplace.app, headers={"Authorization": f"Bearer {made['token']}"})
    narrow.api("POST", "/alerts/1/clear", 403)
    narrow.api("POST", "/tokens", 403, json={"role": "admin"})
    narrow.api("DELETE", "/tokens/1", 403)
    brief = admin.api("POST", "/tokens", json={"days": 1})["token"]
    admin.api("POST", "/tokens", 403, json={}, headers={"Authorization": f"Bearer {brief}"})
    workplace.program("engineer").api("DELETE", f"/tokens/{made['id']}", 404)
    admin.api("DELETE", f"/tokens/{made['id']}")
    assert narrow.api("GET", "/me", 401)["code"] == "bad_token"


def test_requests_past_a_limit_are_refused(workplace):
    engineer, as_json = workplace.program("engineer"), {"Content-Type": "application/json"}
    comment = "/alerts/1/comments"
    assert (
        "256 kB" in engineer.api("POST", comment, 413, json={"text": "x" * limits.MAX_BODY_BYTES})["detail"]
    )
    undeclared = iter([b" " * limits.MAX_BODY_BYTES, b"{}"])
    engineer.api("POST", comment, 413, content=undeclared, headers=as_json)
    engineer.api("POST", comment, 400, content=b"[" * 100_000, headers=as_json)
    engineer.api("POST", comment, 422, json={"text": "x" * 4001})
    engineer.api("GET", "/alerts?q=" + "x" * 9000, 414)
    declared = {
        "Content-Type": "multipart/form-data; boundary=x",
        "Content-Length": str(limits.MAX_UPLOAD_BYTES + 1),
    }
    assert "64 MB" in engineer.api("POST", "/register/import", 413, content=b"", headers=declared)["detail"]
    workplace.browser().api("POST", "/register/import", 401, files={"file": b"x" * 300_000})
