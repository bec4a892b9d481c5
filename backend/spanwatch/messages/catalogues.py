"""The `.po` file of each language. They are read as they are, so no kind of install can lack a build step."""

import gettext
from functools import cache
from pathlib import Path
from typing import Any

FOLDER = Path(__file__).parent / "locales"
ENGLISH = "en"
LANGUAGES = (ENGLISH, *sorted(file.stem for file in FOLDER.glob("*.po") if file.stem != ENGLISH))
_plural_rule = cache(gettext.c2py)


def translation(language: str, text: str, context: str | None = None, count: int = 1) -> str | None:
    """What that language's catalogue has for `text`, or else the English one; None if neither has it."""
    for code in (language, ENGLISH):
        entries, plural_rule = _catalogue(code)
        if found := entries.get((context, text)):
            return found if isinstance(found, str) else found[_plural_rule(plural_rule)(count)]
    return None


@cache
def names(language: str, group: str | None) -> dict[str, Any]:
    """Every code of a group with its name; for None, every sentence with its translation."""
    return {code: name for (context, code), name in _catalogue(language)[0].items() if context == group}


@cache
def _catalogue(language: str) -> tuple[dict[tuple[str | None, str], str | tuple[str, ...]], str]:
    from babel.messages.pofile import read_po

    with (FOLDER / f"{language}.po").open("rb") as file:
        catalogue = read_po(file, language)
    done = [entry for entry in catalogue if entry.id and not entry.fuzzy and entry.string and entry.string[0]]
    entries = {(e.context, e.id if isinstance(e.id, str) else e.id[0]): e.string or "" for e in done}
    return entries, catalogue.plural_expr  # type: ignore[return-value]
