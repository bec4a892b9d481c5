"""The catalogue knows sentences by their words, so it must follow every change to them."""

import functools
import re
from pathlib import Path

import pytest

import spanwatch
import spanwatch_wire
from spanwatch.phrases.catalogue import SLOT, phrases, say
from spanwatch.web.locale import catalogue
from tests.support import sentences

ROOTS = {"": Path(spanwatch.__file__).parent, "wire/": Path(spanwatch_wire.__file__).parent}
# The code whose words can reach a browser. The web's own are in its `messages.toml` files.
REACHED = (
    "detection/settings.py",
    "deterioration/",
    "exports/tables.py",
    "ingest/",
    "maintenance/",
    "planning/",
    "readers/",
    "reports/",
    "store/",
    "wire/base.py",
    "wire/messages.py",
    "wire/record.py",
    "wire/window.py",
)
# Modules, or functions in them, that serve only commands, gateways and callers in Python.
NEVER_ON_A_PAGE = (
    "deterioration/assets.py:_is_plain_list",
    "deterioration/assets.py:_read_plain_list",
    "deterioration/assets.py:read_",
    "deterioration/saved.py:load_model",
    "deterioration/saved.py:save_model",
    "deterioration/spatial/result.py:predict",
    "deterioration/spatial/result.py:summary",
    "exports/tables.py:check_table_path",
    "maintenance/plans.py:compute",
    "maintenance/rankings.py:model_id",
    "planning/network.py:damage_alerts",
    "readers/grading.py",
    "readers/inspections/reader.py:_distinct_files",
    "readers/raw_table.py:_from_frame",
    "readers/recordings/",
    "reports/recordings.py",
    "store/backup.py",
    "store/database.py",
    "store/store.py",
    "wire/messages.py:_node_orders",
    "wire/messages.py:_pair",
    "wire/messages.py:decode_down",
)
NOT_SENTENCES = (
    "readers/headers.py:_SPELLINGS",
    "readers/inspections/layouts.py:_part_namesakes",
    "readers/numbers.py:_MISSING_WORDS",
    "readers/raw_table.py:_distinct_names",
    "reports/page.py",
    "store/migrations/",
)
WORDED_ELSEWHERE = ("store/scoring/episodes.py",)
ROW_LISTS = {"{}row{} {}", "row {}", "{}, row {}", "{} row {}", "{} and {} more"}
EXEMPT = NEVER_ON_A_PAGE + NOT_SENTENCES + WORDED_ELSEWHERE


@functools.cache
def sources():
    return {
        prefix + file.relative_to(root).as_posix(): file.read_text(encoding="utf-8")
        for prefix, root in ROOTS.items()
        for file in root.rglob("*.py")
        if (prefix + file.relative_to(root).as_posix()).startswith((*REACHED, "cli/commands/rank.py"))
    }


parsed = functools.cache(lambda source: (sentences.texts(source), set(sentences.names(source))))


def drift(modules, originals):
    """The sentences that have no entry, and the entries that have no sentence."""
    found = [(module, text) for module, source in modules.items() for text in parsed(source)[0]]
    known = {text.outline for _, text in found}.union(*(parsed(source)[1] for source in modules.values()))
    known |= {words.replace("_", " ") for words in known}
    # Words that are joined to something, as by `" or ".join`.
    known |= {re.sub("^(?= )|(?<= )$", "{}", words) for words in known if words.strip().isalpha()}
    templates = [outline.split("{}") for outline in known if "{}" in outline]
    entered, stale = set(ROW_LISTS), []
    for original in originals:
        entered.add(outline := sentences.outline(original))
        if outline not in known:
            ways = [words for literals in templates for words in _fillings(outline, literals, known)]
            entered.update(*ways)
            stale += [] if ways else [original]
    missing = [
        f"{module}:{text.line}: {text.outline}"
        for module, text in found
        if text.for_users
        and text.outline not in entered
        and module.startswith(REACHED)
        and not f"{module}:{text.scope}".startswith(EXEMPT)
    ]
    return missing, stale


def _fillings(outline, literals, known):
    """An entry may spell out a sentence's slots with words that the source has too. Yields those words."""
    if not outline.startswith(literals[0]):
        return
    rest = outline.removeprefix(literals[0])
    if len(literals) == 1:
        yield from [] if rest else [[]]
        return
    for end in range(1, len(rest) + 1) if rest.endswith(literals[-1]) else ():
        if rest[:end] == "{}" or (end > 2 and rest[:end] in known):
            yield from ([rest[:end], *more] for more in _fillings(rest[end:], literals[1:], known))


def test_every_sentence_that_can_reach_a_browser_has_an_entry():
    assert drift(sources(), phrases())[0] == []


def test_every_entry_is_still_a_sentence_in_the_source():
    assert drift(sources(), phrases())[1] == []


def test_a_reworded_or_new_sentence_is_noticed():
    source = sources()["readers/source.py"].replace("the file is empty.", "the file has no bytes.")
    source += '\ndef warn(notes, n):\n    notes.append(f"Read {n} odd rows" + ("." if n else "!"))\n'
    missing, stale = drift(sources() | {"readers/source.py": source}, phrases())
    assert {"{}: the file has no bytes.", "Read {} odd rows.", "Read {} odd rows!"} <= {
        line.split(": ", 1)[1] for line in missing
    }
    assert "{file}: the file is empty." in stale


def test_an_entry_expects_quotes_only_where_the_source_gives_them():
    quoting = [found for source in sources().values() for found in sentences.quoted_fields(source)]
    by_outline = {sentences.outline(original): phrase for original, phrase in phrases().items()}
    assert [
        by_outline[outline].original
        for outline, quoted in quoting
        if outline in by_outline
        and any(
            slot.endswith("!r") > has for slot, has in zip(by_outline[outline].slots, quoted, strict=True)
        )
    ] == []


def test_no_exemption_outlives_its_code():
    scopes = {f"{module}:{text.scope}" for module, source in sources().items() for text in parsed(source)[0]}
    assert [name for name in EXEMPT if not any(scope.startswith(name) for scope in scopes)] == []


def test_refusals_with_a_code_have_their_message():
    codes = {
        code for source in sources().values() for code in re.findall(r'ConflictError\(\s*"(\w+)"', source)
    }
    assert codes and {f"error.{code}" for code in codes} <= set(catalogue())


def _sample(slot):
    """What may stand in a slot, and its Japanese."""
    if slot.endswith("!r"):
        return repr(f"<{slot}>"), f"「<{slot}>」"
    if slot.startswith("why"):
        return "no rating", "判定なし"
    if slot == "place":
        return "a.csv, row 7", "a.csv の 7 行目"
    return ("12",) * 2 if slot in ("count", "number") else (f"<{slot.replace('_', '')}>",) * 2


@pytest.mark.parametrize("language", ["en", "ja"])
def test_each_sentence_finds_its_own_entry_and_names_no_flag(language):
    for original, phrase in phrases().items():
        samples = {slot.removesuffix("!r"): _sample(slot) for slot in phrase.slots}
        assert len(samples) == len(phrase.slots), original

        def filled(template, side, samples=samples):
            return SLOT.sub(lambda match: samples[match[1].removesuffix("!r")][side], template)

        said = say(filled(original, 0), language)
        assert said == filled(phrase.wordings[language], language == "ja"), original
        assert not re.search(r"--[a-z]|`(spanwatch|fit) ", said), original
        assert language == "en" or not re.search(r"[a-z]{2,} [a-z]{2,}", said), original
