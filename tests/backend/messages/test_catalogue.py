"""The catalogues, and the check that `make lint` runs on them."""

import ast
import importlib.util
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path
from string import Formatter

import pytest

from spanwatch.messages.catalogues import LANGUAGES, names, translation
from spanwatch.messages.wording import Wording

ROOT = Path(__file__).parents[3]
_spec = importlib.util.spec_from_file_location("catalogues", ROOT / ".ci" / "catalogues.py")
tool = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(tool)
# These are about what the backend sends, which only a gateway reads.
ON_GATEWAYS = ("_node_orders", "_pair", "decode_down")


@pytest.fixture(scope="module")
def source():
    return tool.extracted()


def fields(template):
    return {name for _, name, _, _ in Formatter().parse(template) if name}


def calls(folder, *callees):
    for file in folder.rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Call) and ast.unparse(node.func).rpartition(".")[2] in callees:
                yield node


def test_every_message_is_translated_and_no_entry_outlives_its_message(source):
    assert len(source) > 1000
    assert [fault for language in LANGUAGES for fault in tool.faults(language, source)] == []


def test_a_reworded_or_new_sentence_is_noticed(tmp_path, monkeypatch):
    (tmp_path / "backend").mkdir()
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    (tmp_path / "backend" / "a.py").write_text(
        'raise InputError("{file}: the file has no bytes.", file=msg("Give --rate."))'
    )
    (tmp_path / "backend" / "a.html").write_text('{{ ngettext("One row", "{count} rows", count=2) }}')
    monkeypatch.setattr(tool, "ROOT", tmp_path)
    monkeypatch.setattr(tool, "SOURCE", tmp_path / "backend")
    changed = tool.extracted()
    faults = " ".join([*tool.faults("ja", changed), *tool.faults("en", changed)])
    assert "lacks a translation of ('', '{file}: the file has no bytes.')" in faults
    assert "lacks a translation of ('', 'One row')" in faults
    assert "without its flag: ('', 'Give --rate.')" in faults and "out of step" in faults
    assert "{file}: the file is empty." not in tool.updated("ja", changed)


def test_each_message_is_given_the_values_that_it_names():
    marked = [
        call
        for call in calls(tool.SOURCE, "msg", "t", "InputError", "NotFoundError")
        if call.keywords and isinstance(call.args[0], ast.Constant) and all(k.arg for k in call.keywords)
    ]
    assert len(marked) > 200
    assert [c.args[0].value for c in marked if fields(c.args[0].value) - {k.arg for k in c.keywords}] == []


def test_refusals_with_a_code_have_their_message():
    raised = calls(tool.SOURCE, "Refusal", "ConflictError", "AccountError")
    codes = {call.args[0].value for call in raised if isinstance(call.args[0], ast.Constant)}
    assert len(codes) > 50 and codes <= names("en", "error").keys()


def test_japanese_leaves_no_english_and_drops_no_figure_of_a_page(source):
    for (context, text), _ in source.items():
        japanese = translation("ja", text, context or None)
        # A library's own words are English, and the rest of these belong to flags or to English grammar.
        dropped = fields(translation("en", text, context or None) or text) - fields(japanese)
        assert dropped <= {
            "detail",
            "plural",
            "model",
            "models",
            "number",
            "count",
            "cost",
            "state",
            "least",
        }, text
        assert not re.search(r"[a-z]{2,} [a-z]{2,}", re.sub(r"spanwatch [a-z ]+|\{[^}]*\}", "", japanese)), (
            text
        )


def test_what_the_wire_refuses_is_worded_with_its_figures():
    refusals = []
    for name in ("base", "messages", "record", "window"):
        tree = ast.parse((ROOT / "firmware" / "spanwatch_wire" / f"{name}.py").read_text())
        for function in (
            f for f in ast.walk(tree) if isinstance(f, ast.FunctionDef) and f.name not in ON_GATEWAYS
        ):
            refusals += re.findall(
                r"(?:Wire|Version|Authentication)Error\((['\"])(.*?)\1", ast.unparse(function)
            )
    texts = [text.replace("%d", "7").replace("%s", "records") for _, text in refusals]
    assert (
        len(texts) > 20 and [text for text in texts if not Wording("ja").find("refused_detail", text)] == []
    )
    assert "（12 バイト）が上限の 10" in Wording("ja").find(
        "refused_detail", "the payload has 12 bytes; the limit is 10"
    )


def test_a_wheel_speaks_japanese_and_one_more_file_adds_a_language(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path)
    (tmp_path / "spanwatch" / "messages" / "locales" / "de.po").write_text(
        'msgid "Alerts"\nmsgstr "Alarme"\n'
    )
    script = (
        "from spanwatch.messages.locale import *; de = Locale('de', None, 0); print(LANGUAGE_NAMES['de'], "
        "de.t('Alerts'), de.name('role', 'admin'), de.number(1234.5, 1), "
        "ascii(Locale('ja', None, 0).t('Alerts')))"
    )
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["Deutsch", "Alarme", "Admin", "1.234,5", ascii("アラート")], done.stderr
