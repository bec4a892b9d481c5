"""What the packages below the web say reaches the browser and the API in the reader's language."""

from spanwatch.maintenance import Maintenance
from spanwatch.readers import Source
from tests.support.maintenance import background, kept
from tests.support.workplace import words

JAPANESE = {"Accept-Language": "ja"}


def test_any_routes_refusal_is_worded_and_users_text_stays_text(workplace):
    client = workplace.browser("engineer", headers=JAPANESE)
    answer = client.submit("/register/import", files={"file": ("<b>台帳.csv", b"asset,name\nJ9,a,b\n")})
    assert (
        "<b>台帳.csv の 2 行目：見出し（2 列）より列が多く" in words(answer) and "<b>台帳" not in answer.text
    )
    assert "台帳に「J9」という" in words(client.submit("/assets/J9/repairs", day="2020-01-01"))


def test_the_api_refuses_in_the_language_asked_for_with_the_same_code(workplace):
    client, resend = workplace.program("engineer"), {"kind": "resend", "first": 5, "last": 1}
    english, japanese = (
        client.api("POST", "/nodes/1/commands", 422, json=resend, headers=asked) for asked in ({}, JAPANESE)
    )
    assert english == {"code": "bad_input", "detail": "The first record number must not be above the last."}
    assert japanese == {
        "code": "bad_input",
        "detail": "「最初の記録番号」は「最後の記録番号」以下にしてください。",
    }
    assert (
        "「costs」を入力" in client.api("PUT", "/plan", 422, json={"fit_id": 1}, headers=JAPANESE)["detail"]
    )


def test_a_failed_fit_says_why_in_either_language_and_names_no_flag(workplace):
    pairs = Source("a.csv", b"from_state,to_state,interval_years\n1,1,3\n1,2,4\n")
    program = workplace.program("engineer")
    options = {"model": "markov", "sample_loss": "state-covariate"}
    fit = program.api(
        "POST", "/models", json={"upload_id": kept(Maintenance(workplace.store), pairs), "options": options}
    )
    background(workplace).runner.run_next()
    for headers, cause in (({}, "needs covariates, or classes of loss"), (JAPANESE, "の指定が必要です")):
        assert cause in program.api("GET", f"/models/{fit['id']}", headers=headers)["error"]
        assert cause in workplace.browser("viewer", headers=headers).read(f"/models/{fit['id']}")
