"""The errors that mean "the input is at fault"."""

from typing import Any

from spanwatch.messages.message import msg
from spanwatch.messages.wording import Wording


class InputError(ValueError):
    """Input that cannot be used. The message names the file, row and cause; `values` fill it in."""

    def __init__(self, *args: Any, **values: Any) -> None:
        super().__init__(*([msg(*args, **values)] if values else args))

    @property
    def message(self) -> str:
        """With its values, which `str` leaves behind."""
        return self.args[0] if self.args and isinstance(self.args[0], str) else str(self)


class Refusal(InputError):
    """API clients see `code`, and the catalogues word it under the context `error`."""

    def __init__(self, code: str, status: int = 422, /, **values: Any) -> None:
        super().__init__(code)
        self.code, self.status, self.values = code, status, values

    def __str__(self) -> str:
        return Wording("en").find("error", self.code, **self.values) or self.code


def not_found() -> Refusal:
    return Refusal("not_found", 404)
