"""Messages, codes and whole tables in one reader's language."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from spanwatch.messages.catalogues import LANGUAGES, translation
from spanwatch.messages.message import CODE, RATING, SEPARATOR, Message

if TYPE_CHECKING:
    import pandas as pd

_FIGURE = re.compile(r"(?<![\w.])-?\d+(?:\.\d+)?(?:e[-+]\d+)?\b")
# Their cells are our own codes and sentences.
_OUR_COLUMNS = ("component", "forecast", "form", "reason", "strategy", "variant", "watch_set")
_CODE_COLUMNS = ("alert_kind", "open_alert", "reason_code", "setting")
# As a header, this code is a count of assets.
_CODE_WORDS = {"at_limit": "at the limit"}
# Their cells are users' text, but for these words.
_OUR_WORDS = {"term": ("intercept",), "action": ("repair", "wait"), "class": ("all",)}
_OUR_WORDS |= dict.fromkeys(("candidate", "in_repair_list"), ("yes",))


@dataclass(frozen=True)
class Wording:
    language: str

    def __call__(self, text: str) -> str:
        """A message or a caption. Any other text stays as it is, as does one whose values no longer fit."""
        if not isinstance(text, Message):
            return translation(self.language, text) or text
        try:
            return self._worded(text)
        except (AttributeError, LookupError, TypeError, ValueError):
            return str(text)

    def find(self, group: str, code: str, /, **values: Any) -> str | None:
        """A code's name. In the catalogues `#` stands for each figure in a code, as in `state #`."""
        if found := translation(self.language, code, group, values.get("count", 1)):
            return self.filled(found, values) if values else found
        found = translation(self.language, _FIGURE.sub("#", code), group)
        return found.format(*_FIGURE.findall(code)) if found and "#" not in code else None

    def filled(self, wording: str, values: dict[str, Any]) -> str:
        return wording.format_map({name: self._value(value) for name, value in values.items()})

    def code(self, code: str, otherwise: str | None = None) -> str:
        return self.find(CODE, code) or self.find(CODE, code.replace("_", " ")) or otherwise or code

    def header(self, column: object) -> str:
        """A column's name as a heading. One that is not ours stays as its user spelt it."""
        name = str(column)
        words = self.find(CODE, name if " " in name else name.replace("_", " "))
        return capitalised(words) if words else name

    def table(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """A result's table with its headers and our codes in words."""
        table = table.copy()
        for name in table:
            if said := self._cells(name, table[name]):
                table[name] = [said.get(cell, cell) for cell in table[name]]
        return table.rename(columns=self.header)

    def _worded(self, message: Message) -> str:
        template, context, values = message.template, message.context, message.values
        if context == CODE:
            return self.code(template)
        if context == RATING:
            return self.find(RATING, template) or template
        found = translation(self.language, template, context)
        if context == SEPARATOR:
            return ((values["localised"] and found) or template).join(map(self._value, values["items"]))
        # Only a template of our own is filled in, and never one that a file brought.
        if not found and not any(translation(language, template, context) for language in LANGUAGES):
            return str(message)
        return self.filled(found or template, values) if values else found or template

    def _value(self, value: Any) -> Any:
        return self(value) if isinstance(value, Message) else value

    def _cells(self, name: str, column: "pd.Series") -> dict[str, str]:
        """The words for those of a column's cells that are ours."""
        if name not in (*_OUR_COLUMNS, *_CODE_COLUMNS, "rating"):
            return {word: self.code(word) for word in _OUR_WORDS.get(name, ())}
        texts = [cell for cell in column.unique() if isinstance(cell, str)]
        if name == "rating":
            return {text: self.find(RATING, text) or text for text in texts}
        if name in _CODE_COLUMNS:
            return {code: self.code(_CODE_WORDS.get(code, code.replace("_", " "))) for code in texts}
        return {text: self.code(text, self(text)) for text in texts}


def capitalised(words: str) -> str:
    """But for a symbol, as in `t-value` or `ε`."""
    return words[:1].upper() + words[1:] if words[:1].isascii() and words[1:2] not in ("-", " ") else words
