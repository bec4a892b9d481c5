"""How much one request may carry, and the parameter types that hold it to that."""

from typing import Annotated, Any

from fastapi import Path, UploadFile
from pydantic import BeforeValidator, StringConstraints

from spanwatch.errors import Refusal
from spanwatch.readers.source import Source

KIB = 2**10
MIB = 2**20
MAX_ADDRESS_BYTES = 8 * KIB
MAX_BODY_BYTES = 256 * KIB
MAX_UPLOAD_BYTES = 64 * MIB
MAX_NAME_LENGTH = 200
MAX_NOTE_LENGTH = 4000
MAX_ROW_ID = 2**31 - 1

_ONE_LINE = r"^[^\x00-\x1f\x7f]*$"
Name = Annotated[str, StringConstraints(strip_whitespace=True, max_length=MAX_NAME_LENGTH, pattern=_ONE_LINE)]
Note = Annotated[
    str,
    StringConstraints(strip_whitespace=True, max_length=MAX_NOTE_LENGTH, pattern=r"^[^\x00]*$"),
    # Browsers count a line break as one character and send it as two.
    BeforeValidator(lambda text: text.replace("\r\n", "\n") if isinstance(text, str) else text),
]
RowId = Annotated[int, Path(ge=0, le=MAX_ROW_ID)]


def _none_if_blank(value: Any) -> Any:
    return None if value == "" else value


# For optional fields that an HTML form sends empty: `Annotated[Kind | None, Blank]`.
Blank = BeforeValidator(_none_if_blank)


def uploaded(file: UploadFile) -> Source:
    """An upload as the readers take it. Its name is only ever shown, never opened."""
    if not file.filename:
        raise Refusal("no_file")
    return Source(file.filename.replace("\\", "/").rpartition("/")[2][:MAX_NAME_LENGTH], file.file.read())
