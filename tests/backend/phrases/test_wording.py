import json
import re
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spanwatch import InputError
from spanwatch.deterioration import load_model
from spanwatch.phrases import Wording, say
from spanwatch.readers import Source, read_inspections
from spanwatch.readers.numbers import cell_error
from spanwatch.reports.fit_report import fit_report

MODELS = sorted((Path(__file__).parents[2] / "fixtures" / "formats" / "model").glob("*.json"))
# The fixtures' own columns, and the names of parameters and statisticians.
NOT_WORDS = {"table", "traffic", "leak", "route", "asset", "alpha", "rho", "phi", "epsilon", "intercept"}
NOT_WORDS |= {"Geweke", "hat"}
AWKWARD = ["{why}", "'", '"', "\\", ": ", "; ", " in column ", ", row 3.", "no rating", "<b>", "橋", "\u3000"]
users_text = st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4).map("".join)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(users_text, users_text, users_text)
def test_users_text_comes_through_whatever_it_resembles(file, column, cell):
    error = cell_error(pd.Series([cell], [7], name=column), [True], f"{file}.csv", "is not a number")
    assert (
        say(str(error), "ja")
        == f"{file}.csv の 7 行目：列「{column}」の「{cell}」は、数値として読み取れません。"
    )
    assert say(str(error), "en") == str(error)


def test_phrases_nest_and_other_text_stays():
    assert say("Left out, no value for {x}: a.csv, rows 7, 8; b.csv, row 9 and 1,200 more.", "ja") == (
        "除外（{x} の値なし）：a.csv の 7, 8 行目; b.csv の 9 行目 ほか 1,200 件"
    )
    dropped = "a: no pair of inspections is left to fit. Dropped: 2 no value for x; y; 3 no date."
    assert say(dropped, "ja").endswith("x; y の値なし 2 件、点検日なし 3 件")
    assert say("Something new.", "ja") == "Something new."


@pytest.mark.parametrize(
    "text", ["1 " * 3000, "a, row 1: " * 300 + "x y z....", "state 1 (rating " * 300 + ")x"], ids=range(3)
)
def test_text_that_repeats_our_words_does_not_make_the_search_endless(text):
    assert say(text, "ja") == text


def test_a_bad_rating_is_named_by_the_files_own_header_and_without_a_flag():
    with pytest.raises(InputError, match="--states") as refusal:
        read_inspections(Source("a.csv", "管理番号,点検日,健全度\nJ1,2020,良\n".encode()))
    assert say(str(refusal.value), "ja").startswith("a.csv の 2 行目：列「健全度」の「良」は、")
    assert "'良' in column '健全度' is not a state" in say(str(refusal.value), "en")
    assert "--" not in say(str(refusal.value), "en")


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
