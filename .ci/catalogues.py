"""Extracts the backend's messages, and brings the `.po` files up to date with them or checks that they are.

Usage: catalogues.py check | update [NEW_LANGUAGE]
"""

import ast
import io
import re
import sys
import tomllib
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from string import Formatter
from typing import IO, Any

from babel.messages import Catalog, Message
from babel.messages.extract import extract_from_file
from babel.messages.pofile import read_po, write_po

ROOT = Path(__file__).parents[1]
SOURCE = ROOT / "backend" / "spanwatch"
FOLDER = SOURCE / "messages" / "locales"
_IN_CONTEXT = ((1, "c"), 2)
MARKS = {"msg": None, "t": None, "ngettext": (1, 2), "msg_in": _IN_CONTEXT, "pgettext": _IN_CONTEXT}
# These mark a message too, except in the code that only commands reach.
PAGE_MARKS = dict.fromkeys(("InputError", "NotFoundError", "say", "text"))
# Where a page means to name a command, it puts it in quotation marks.
_FLAG = re.compile(r"^[^“]*(--[a-z]|`(spanwatch|fit) )")
_HEADER = (
    "Content-Type: text/plain; charset=utf-8",
    "Language: {0.locale}",
    "Plural-Forms: {0.plural_forms}",
)
Key = tuple[str, str]


def extracted() -> dict[Key, Message]:
    lint = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["ruff"]["lint"]
    for_commands = [pattern for pattern, rules in lint["per-file-ignores"].items() if "INT001" in rules]
    found = {}
    for file in sorted([*SOURCE.rglob("*.py"), *SOURCE.rglob("*.html")]):
        on_pages = not any(fnmatch(file.relative_to(ROOT).as_posix(), pattern) for pattern in for_commands)
        method = _python_calls if file.suffix == ".py" else "jinja2.ext:babel_extract"
        marks = MARKS | (PAGE_MARKS if on_pages else {})
        for _, text, _, context in extract_from_file(method, file, marks, options={"silent": "false"}):
            message = Message(text, context=context)
            if message.pluralizable or _key(message) not in found:
                found[_key(message)] = message
    return found


def read(file: Path) -> dict[Key, Message]:
    with file.open("rb") as stream:
        return {_key(entry): entry for entry in read_po(stream, file.stem, abort_invalid=True) if entry.id}


def updated(language: str, source: dict[Key, Message]) -> Catalog:
    """English has the names of codes, and the few sentences that a page words unlike a command."""
    english, file = read(FOLDER / "en.po"), FOLDER / f"{language}.po"
    done = read(file) if file.exists() else {}
    english = {key: entry for key, entry in english.items() if key[0] or key in source}
    catalogue = Catalog(language, fuzzy=False)
    for key, wanted in sorted((english if language == "en" else english | source).items()):
        old = done.get(key, Message(""))
        notes = [f"On pages: {_forms(english[key])[-1]!r}"] if key in english and language != "en" else []
        entry = catalogue.add(wanted.id, old.string, (), (), notes, old.user_comments, context=wanted.context)
        entry.flags = old.flags & {"fuzzy"}
    return catalogue


def po_text(catalogue: Catalog) -> str:
    """Without dates, line numbers or wrapping, so that a change touches only its own entry."""
    stream = io.BytesIO()
    write_po(stream, catalogue, width=0, omit_header=True)
    header = "".join(f'"{line.format(catalogue)}\\n"\n' for line in _HEADER)
    return f'msgid ""\nmsgstr ""\n{header}\n{stream.getvalue().decode().rstrip()}\n'


def faults(language: str, source: dict[Key, Message]) -> Iterator[str]:
    catalogue, english = updated(language, source), read(FOLDER / "en.po")
    if po_text(catalogue) != (FOLDER / f"{language}.po").read_text(encoding="utf-8"):
        yield "is out of step with the source; run `make messages`"
    for entry in filter(lambda entry: entry.id, catalogue):
        key = _key(entry)
        known = _fields(*_forms(source[key], "id")) if key in source else _fields(*_forms(english[key]))
        known |= {str(place) for place in range(key[1].count("#"))}
        if entry.fuzzy or not all(_forms(entry)):
            yield f"lacks a translation of {key}"
        elif unknown := _fields(*_forms(entry)) - known:
            yield f"uses {sorted(unknown)}, which are no values of {key}"
        elif key in source and _FLAG.search(key[1]) and _FLAG.search(_forms(entry)[0]):
            yield f"names a command-line flag on a page: {key}"
    if language == "en":
        for key in source.keys() - english.keys():
            if _FLAG.search(key[1]):
                yield f"must word this for pages, without its flag: {key}"


def _python_calls(file: IO[bytes], marks: Any, _tags: Any, options: Any) -> Iterator[Any]:
    """Babel's own reader of Python misses calls inside f-strings, and some nested ones."""
    for call in ast.walk(ast.parse(file.read())):
        if isinstance(call, ast.Call) and (name := ast.unparse(call.func).rpartition(".")[2]) in marks:
            yield (
                call.lineno,
                name,
                tuple(given.value if isinstance(given, ast.Constant) else None for given in call.args),
                [],
            )


def _key(entry: Message) -> Key:
    return entry.context or "", _forms(entry, "id")[0]


def _forms(entry: Message, part: str = "string") -> tuple[str, ...]:
    forms = getattr(entry, part) or ""
    return (forms,) if isinstance(forms, str) else tuple(forms)


def _fields(*templates: str) -> set[str]:
    return {name for text in templates for _, name, _, _ in Formatter().parse(text) if name is not None}


def main(action: str, *new_languages: str) -> int:
    source, languages = extracted(), [*sorted(file.stem for file in FOLDER.glob("*.po")), *new_languages]
    if action == "update":
        for language in languages:
            (FOLDER / f"{language}.po").write_text(po_text(updated(language, source)), encoding="utf-8")
    found = [f"{language}.po {fault}" for language in languages for fault in faults(language, source)]
    print("\n".join(found) or f"Every message is translated in {', '.join(languages)}.")
    return bool(found)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
