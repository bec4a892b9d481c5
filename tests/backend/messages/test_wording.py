import json
import pickle
import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch import InputError
from spanwatch.columns.cells import name_rows
from spanwatch.columns.numbers import cell_error
from spanwatch.deterioration import fit_markov, load_model
from spanwatch.deterioration.data.inspections import dropped_counts
from spanwatch.messages.earlier import recognised
from spanwatch.messages.message import msg
from spanwatch.messages.stored import restored, with_messages
from spanwatch.messages.wording import Wording
from spanwatch.readers import Source, read_inspections
from spanwatch.reports.fit_report import fit_report
from spanwatch.web.shell.rendering import environment

ENGLISH, JAPANESE = Wording("en"), Wording("ja")
MODELS = sorted((Path(__file__).parents[2] / "fixtures" / "formats" / "model").glob("*.json"))
# The fixtures' own columns, and the names of parameters and statisticians.
NOT_WORDS = {"table", "traffic", "leak", "route", "asset", "alpha", "rho", "phi", "epsilon", "intercept"}
NOT_WORDS |= {"Geweke", "hat"}
AWKWARD = ["{why}", "'", '"', "\\", ": ", "; ", " in column ", ", row 3.", "no rating", "<b>", "橋", "\u3000"]
users_text = st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4).map("".join)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(users_text, users_text, users_text)
def test_users_text_comes_through_whatever_it_resembles(file, column, cell):
    error = cell_error(pd.Series([cell], [7], name=column), [True], f"{file}.csv", msg("is not a number"))
    assert (
        JAPANESE(error.message)
        == f"{file}.csv の 7 行目：列「{column}」の「{cell}」は、数値として読み取れません。"
    )
    assert ENGLISH(error.message) == str(error)


def left_out():
    rows = ["a.csv, row 7", "a.csv, row 8", "b.csv, row 9", *["c.csv, row 2"] * 1200]
    why = msg("no value for {column}", column="{x}")
    return msg("Left out, {why}: {rows}.", why=why, rows=name_rows(rows, 3))


def test_messages_nest_and_other_text_stays():
    assert left_out() == "Left out, no value for {x}: a.csv, rows 7, 8; b.csv, row 9 and 1,200 more."
    assert JAPANESE(left_out()) == "除外（{x} の値なし）：a.csv の 7, 8 行目; b.csv の 9 行目 ほか 1,200 件"
    dropped = dropped_counts({msg("no value for {column}", column="x; y"): 2, msg("no date"): 3})
    assert JAPANESE(dropped) == "x; y の値なし 2 件、点検日なし 3 件"
    assert JAPANESE("Something new.") == JAPANESE(msg("Something {age}.", age="new")) == "Something new."


def test_values_outlive_storage_and_other_processes():
    document = {"notes": [left_out(), "plain"], "dropped": {left_out(): 1}}
    stored = json.loads(json.dumps(with_messages(document)))
    assert stored["notes"] == [str(left_out()), "plain"] and restored(stored) == document
    copies = [restored(stored)["notes"][0], *restored(stored)["dropped"]]
    copies.append(pickle.loads(pickle.dumps(InputError(left_out()))).message)
    assert set(map(JAPANESE, copies)) == {JAPANESE(left_out())}


def test_a_saved_model_keeps_its_warnings_values_and_one_without_them_still_shows_them(tmp_path):
    pairs = pd.DataFrame({"from_state": [1, 1, 1, 1], "to_state": [1, 2, 1, None], "interval_years": 3.0})
    fit = fit_markov(pairs)
    fit.save(file := tmp_path / "model.json")
    assert JAPANESE(load_model(file).warnings[0]) == "除外（今回の判定なし（欠損サンプル））：3 行目"
    document = json.loads(file.read_text())
    del document["messages"]
    file.write_text(json.dumps(document))
    assert load_model(file).warnings == fit.warnings
    assert list(map(JAPANESE, load_model(file).warnings)) == list(map(JAPANESE, fit.warnings))


@pytest.mark.parametrize(
    ("template", "values"),
    [
        ("{a.__class__}", {"a": 1}),
        ("{a:99999}", {"a": 1}),
        ("No asset was rated in {year:g} or later.", {"year": "x"}),
    ],
)
def test_a_stored_message_that_is_not_ours_or_no_longer_fits_shows_its_text(template, values):
    stored = {"text": "As it was.", "template": template, "context": None, "values": values}
    note = restored({"note": "As it was.", "messages": [stored]})["note"]
    assert ENGLISH(note) == JAPANESE(note) == "As it was."


def test_a_name_cannot_pass_for_a_warning():
    is_about, text = (
        environment().tests["about"],
        "The fit has not converged. Try more starts or fewer covariates.",
    )
    warning = msg(text, topic="unreliable")
    assert is_about(warning, "unreliable") and not is_about(warning, "unpaid_alert")
    assert not is_about(
        msg("{count} listed repairs name no ranked asset: {names}.", count=1, names=warning), "unreliable"
    )


@pytest.mark.parametrize(
    "text", ["1 " * 3000, "a, row 1: " * 300 + "x y z....", "state 1 (rating " * 300 + ")x"], ids=range(3)
)
def test_text_that_repeats_our_words_does_not_make_the_search_endless(text):
    assert JAPANESE(text) == recognised(text) == text


def test_rows_of_several_files_that_were_stored_as_text_are_worded():
    stored = "a.csv, row 4; b.csv, rows 2, 3 and 5 more"
    assert JAPANESE(recognised(stored)) == "a.csv の 4 行目; b.csv の 2, 3 行目 ほか 5 件"


def test_a_bad_rating_is_named_by_the_files_own_header_and_without_a_flag():
    with pytest.raises(InputError, match="--states") as refusal:
        read_inspections(Source("a.csv", "管理番号,点検日,健全度\nJ1,2020,良\n".encode()))
    assert JAPANESE(refusal.value.message).startswith("a.csv の 2 行目：列「健全度」の「良」は、")
    assert "'良' in column '健全度' is not a state" in ENGLISH(refusal.value.message)
    assert "--" not in ENGLISH(refusal.value.message)


def test_a_table_keeps_users_cells_and_headers():
    cells = ["steady", "60 to 80"]
    table = pd.DataFrame({"asset": cells, "rating": cells, "form": "steady", "deck_area": [1.5, 2.5]})
    assert Wording("ja").table(table).to_dict("list") == {
        "管理番号": cells,
        "判定": ["steady", "60～80"],
        "型": ["定常型"] * 2,
        "deck_area": [1.5, 2.5],
    }


@pytest.mark.parametrize("saved", MODELS, ids=lambda path: path.stem)
def test_a_japanese_report_has_no_english_in_its_text_or_charts(saved):
    page = fit_report(load_model(saved), language="ja", simulated=True).html()
    body = page.rpartition("</head><body>")[2]
    texts = re.findall(r">([^<]+)<", re.sub(r"(?s)<script.*?</script>", "", body))
    in_charts = [json.loads(text) for text in re.findall(r'"(?:text|name)":("(?:[^"\\]|\\.)*")', body)]
    assert page.startswith('<!doctype html><html lang="ja">') and "模擬データです" in body and in_charts
    assert set(re.findall(r"[A-Za-z][a-z]{2,}", " ".join(texts + in_charts))) <= NOT_WORDS
