"""Finds a sentence in the TOML files beside this one, and words it anew.

The packages below the web know only English and the command line, and the store keeps their warnings as
plain text, so a sentence is known by its words. Each key is a sentence as the source has it. Its value is
the Japanese, or a pair of English and Japanese where the original would not do on a page, as when it names
a flag. A `{slot}` is users' text or a figure, and passes through untouched, except for these:

    {name!r}              text in Python's quotes, which Japanese puts in 「」
    {why}, {why_other}    another phrase
    {whys}                phrases with "; " between them
    {codes}, {code_other} our own names, with ", " or " and " between them
    {rows}, {names}       row numbers or users' names, perhaps ending in "and 3 more"
    {place}               one row, as in "a.csv, row 7"
    {file}                a file's name, or our words for data that came from none
    {rating}              a state's ratings, or our words for its range of an index
    {count}, {number}     a figure and nothing else
"""

import ast
import re
import tomllib
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

SLOT = re.compile(r"\{(\w+(?:!r)?)\}")
_FIGURE = re.compile(r"-?\d[\d,.]*")
_INDEX_RANGE = re.compile(r"(from|under|-?\d\S* to) -?\d\S*")
_QUOTED = re.compile(r"'(?:[^'\\]|\\.)*'|\"(?:[^\"\\]|\\.)*\"")
_MORE = re.compile(r" and ([\d,]+) more$")
_ROW_OF_FILE = re.compile(r", rows? (\d+(?:, \d+)*)(?=; |$)")
_BARE_ROWS = re.compile(r"rows? (\d+(?:, \d+)*)")
_PLACE = re.compile(r"(^|, )row \S+$")
_NOT_FILES = ("The table", "the model's assets", "the expert's years alone")
# Users' text may repeat a phrase's own words. These keep the search short however often it does.
_DEEPEST, _MOST_ENDS_TRIED = 3, 100


@dataclass(frozen=True)
class Phrase:
    original: str
    wordings: dict[str, str]
    slots: list[str]
    literals: list[str]
    """The words before, between and after the slots."""

    def said(self, text: str, language: str, depth: int = 0) -> str | None:
        """`text` in that language, if it is this phrase."""
        if not (text.startswith(self.literals[0]) and text.endswith(self.literals[-1])):
            return None
        # A sentence about one row is never part of another.
        if (depth and "place" in self.slots) or not all(literal in text for literal in self.literals):
            return None
        dead_ends = set()

        def values_from(index: int, start: int) -> dict[str, str] | None:
            if (index, start) in dead_ends:
                return None
            slot, following = self.slots[index], self.literals[index + 1]
            last = index == len(self.slots) - 1
            for end in [len(text) - len(following)] if last else _places(following, text, start):
                if end < start or (value := _value(slot, text[start:end], language, depth)) is None:
                    continue
                if (rest := {} if last else values_from(index + 1, end + len(following))) is not None:
                    return rest | {slot.removesuffix("!r"): value}
            dead_ends.add((index, start))
            return None

        values = values_from(0, len(self.literals[0]))
        if values is None:
            return None
        return SLOT.sub(lambda slot: values[slot[1].removesuffix("!r")], self.wordings[language])


@cache
def phrases() -> dict[str, Phrase]:
    """By their original."""
    listed: dict[str, Phrase] = {}
    for file in sorted(Path(__file__).parent.glob("*.toml")):
        for original, wording in tomllib.loads(file.read_text(encoding="utf-8")).items():
            if original in listed:
                raise ValueError(f"{file}: {original!r} is listed twice")
            english, japanese = (original, wording) if isinstance(wording, str) else wording
            parts = SLOT.split(original)
            listed[original] = Phrase(original, {"en": english, "ja": japanese}, parts[1::2], parts[::2])
    return listed


def say(text: str, language: str) -> str:
    """One of our sentences, captions or lists of rows in `en` or `ja`. Any other text stays as it is."""
    said = _phrase(text, language, 0)
    return _rows(text, language) if said is None else said


def is_index_range(label: str) -> bool:
    """Whether a state's label is ours, such as `60 to 80`, and not the user's ratings."""
    return bool(_INDEX_RANGE.fullmatch(label))


@cache
def _most_specific_first() -> list[Phrase]:
    with_slots = [phrase for phrase in phrases().values() if phrase.slots]
    return sorted(with_slots, key=lambda phrase: -sum(map(len, phrase.literals)))


def _phrase(text: str, language: str, depth: int) -> str | None:
    if text in phrases():
        return phrases()[text].wordings[language]
    for phrase in _most_specific_first() if depth <= _DEEPEST else ():
        if (said := phrase.said(text, language, depth)) is not None:
            return said
    return None


def _places(literal: str, text: str, start: int) -> list[int]:
    found = re.compile(f"(?={re.escape(literal)})").finditer(text, start)
    return [match.start() for match in islice(found, _MOST_ENDS_TRIED)]


def _value(slot: str, text: str, language: str, depth: int) -> str | None:
    """What to put in the slot; None if `text` cannot be what stood there."""
    if slot.endswith("!r"):
        return _quoted(slot.removesuffix("!r"), text, language)
    if slot == "whys":
        return _listed_phrases(text, language, depth + 1)
    if slot.startswith("why"):
        return _phrase(text, language, depth + 1)
    if slot.startswith("code"):
        return _codes(text, language)
    if slot in ("count", "number"):
        return text if _FIGURE.fullmatch(text) else None
    if slot == "names":
        return _MORE.sub(r" ほか \1 件", text) if language == "ja" else text
    if slot in ("rows", "place"):
        return _rows(text, language) if slot == "rows" or _PLACE.search(text) else None
    is_ours = (slot == "file" and text in _NOT_FILES) or (slot == "rating" and is_index_range(text))
    return say(text, language) if is_ours else text


def _quoted(name: str, text: str, language: str) -> str | None:
    if not _QUOTED.fullmatch(text):
        return None
    try:
        plain = ast.literal_eval(text)
    except (SyntaxError, ValueError):
        return None
    return f"「{_codes(plain, language) if name == 'code' else plain}」" if language == "ja" else text


def _codes(text: str, language: str) -> str:
    names = []
    for code in re.split(", | and ", text):
        phrase = phrases().get(code) or phrases().get(code.replace("_", " "))
        names.append(phrase.wordings[language] if phrase else code)
    return ("、" if language == "ja" else ", ").join(names)


def _listed_phrases(text: str, language: str, depth: int) -> str | None:
    parts: list[str] = []
    for part in text.split("; "):
        # What is no phrase is the rest of a name that has a semicolon in it.
        if parts and _phrase(part, language, depth) is None:
            parts[-1] += f"; {part}"
        else:
            parts.append(part)
    said = [words for part in parts if (words := _phrase(part, language, depth)) is not None]
    return ("、" if language == "ja" else "; ").join(said) if len(said) == len(parts) else None


def _rows(text: str, language: str) -> str:
    """As in `rows 7, 9`, or `a.csv, rows 7, 8; b.csv, row 9 and 12 more`."""
    if language != "ja":
        return text
    more = _MORE.search(text)
    listed = text[: more.start()] if more else text
    if bare := _BARE_ROWS.fullmatch(listed):
        listed = f"{bare[1]} 行目"
    elif (source := listed.rpartition(", row ")[0]) in _NOT_FILES:
        listed = say(source, language)
    return _ROW_OF_FILE.sub(r" の \1 行目", listed) + (f" ほか {more[1]} 件" if more else "")
