"""Bytes to text."""

import codecs
import re

from spanwatch.errors import InputError
from spanwatch.messages.message import msg
from spanwatch.readers.source import Source

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_SAMPLE_BYTES = 2**16
_LEAST_BYTES_TO_GUESS = 200
_JAPANESE = re.compile("[\u3000-\u30ff\u4e00-\u9fff\uff01-\uff9f\u2160-\u216b○◯●◎△×℃㎡※]")
_COMMON_JAPANESE_LEAD_BYTES = range(0x81, 0x99)


def decode(source: Source, notes: list[str]) -> str:
    """The file's text with Unix line ends. A guessed encoding is reported in `notes`."""
    encoding = marked_encoding(source.data)
    if encoding is None:
        sample = source.data[:_SAMPLE_BYTES]
        if len(sample) - len(sample.translate(None, _CONTROL_BYTES)) > 0.01 * len(sample):
            raise InputError(
                "{file}: this is a binary file in no format that Spanwatch reads.", file=source.name
            )
    try:
        text = source.data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or _is_mostly_utf8(source.data):
            line = source.data.count(b"\n", 0, error.start) + 1
            raise InputError(
                "{file}, row {number}: byte 0x{byte:02X} does not belong to the file's Unicode encoding. "
                "Correct that row or save the file again as UTF-8.",
                file=source.name,
                number=line,
                byte=source.data[error.start],
            ) from None
        text = _decode_legacy(source, notes)
    return text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:4096]
    for encoding, high, low in (("utf-16-le", 1, 0), ("utf-16-be", 0, 1)):
        if sample[high::2].count(0) > 0.2 * len(sample) > 10 * sample[low::2].count(0):
            return encoding
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken > 2 * broken


def _decode_legacy(source: Source, notes: list[str]) -> str:
    data = source.data
    unusual = b"\n".join(re.findall(rb"[^\r\n]{0,40}[\x80-\xff][^\r\n]{0,200}", _unusual_part(data)))
    if _is_plausible_cp932(unusual):
        try:
            return data.decode("cp932")
        except UnicodeDecodeError:
            pass
    # Western text has lone accented letters among ASCII, too few for a statistical guess.
    if not re.search(rb"[\x80-\xff]{3}", unusual):
        encoding = "cp1252"
    elif len(re.findall(rb"[\x80-\xff]", unusual)) < _LEAST_BYTES_TO_GUESS:
        raise InputError("{file}: its encoding cannot be told. Save it as UTF-8.", file=source.name)
    else:
        from charset_normalizer import from_bytes

        candidates = ["euc_jp", "gb18030", "cp949", "big5", "cp1251", "cp1252"]
        best = from_bytes(unusual, cp_isolation=candidates).best()
        encoding = best.encoding if best else "utf-8"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        raise InputError("{file}: its encoding cannot be told. Save it as UTF-8.", file=source.name) from None
    notes.append(
        msg(
            "{file} marks no encoding and was read as {encoding}; if names look wrong, save it as UTF-8.",
            file=source.name,
            encoding=encoding,
        )
    )
    return text


def _unusual_part(data: bytes) -> bytes:
    first = re.search(rb"[\x80-\xff]", data)
    start = max(0, first.start() - 40) if first else 0
    return data[start : start + _SAMPLE_BYTES]


def _is_plausible_cp932(sample: bytes) -> bool:
    # Many other encodings also decode as CP932, but into half-width kana and rare kanji.
    letters = [letter for letter in sample.decode("cp932", "ignore") if not letter.isascii()]
    common = sum(
        bool(_JAPANESE.match(letter)) and letter.encode("cp932")[0] in _COMMON_JAPANESE_LEAD_BYTES
        for letter in letters
    )
    return common > 0.3 * len(letters)
