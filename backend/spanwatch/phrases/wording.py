"""Captions, headers and whole tables in one reader's language."""

from typing import TYPE_CHECKING

from spanwatch.phrases.catalogue import is_index_range, phrases, say

if TYPE_CHECKING:
    import pandas as pd

# Their cells are our own codes and sentences.
_OUR_COLUMNS = ("component", "forecast", "form", "reason", "strategy", "variant", "watch_set")
_CODE_COLUMNS = ("alert_kind", "open_alert", "reason_code", "setting")
# As a header, this code is a count of assets.
_CODE_WORDS = {"at_limit": "at the limit"}
# Their cells are users' text, but for these words.
_OUR_WORDS = {"term": ("intercept",), "action": ("repair", "wait"), "class": ("all",)}
_OUR_WORDS |= dict.fromkeys(("candidate", "in_repair_list"), ("yes",))


class Wording:
    """`say` in one language, for templates, charts and reports."""

    def __init__(self, language: str) -> None:
        self.language = language

    def __call__(self, text: str) -> str:
        return say(text, self.language)

    def header(self, column: object) -> str:
        """A column's name or a reason as a heading. One that is not ours stays as its user spelt it."""
        name = str(column)
        spaced = name if " " in name else name.replace("_", " ")
        words = self(spaced)
        if spaced not in phrases() and say(spaced, "ja") == spaced:
            return name
        return (
            words[:1].upper() + words[1:] if words[:1].isascii() and words[1:2] not in ("-", " ") else words
        )

    def table(self, table: "pd.DataFrame") -> "pd.DataFrame":
        """A result's table with its headers and our codes in words."""
        table = table.copy()
        for name in table:
            if said := self._cells(name, table[name]):
                table[name] = [said.get(cell, cell) for cell in table[name]]
        return table.rename(columns=self.header)

    def _cells(self, name: str, column: "pd.Series") -> dict[str, str]:
        """The words for those of a column's cells that are ours."""
        if name not in (*_OUR_COLUMNS, *_CODE_COLUMNS, "rating"):
            return {word: self(word) for word in _OUR_WORDS.get(name, ())}
        texts = [cell for cell in column.unique() if isinstance(cell, str)]
        if name in _CODE_COLUMNS:
            return {code: self(_CODE_WORDS.get(code, code.replace("_", " "))) for code in texts}
        return {text: self(text) for text in texts if name != "rating" or is_index_range(text)}
