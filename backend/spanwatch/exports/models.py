"""A fitted model as a file."""

from pathlib import Path

from spanwatch.errors import InputError


def save_model(document: str, path: str | Path) -> None:
    """Write a model's `document` so that a failure leaves an earlier file at `path` whole."""
    path = Path(path)
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: cannot be written; name a file in a folder that exists.")  # noqa: INT001
    draft = path.with_name(f".{path.name}.part")
    draft.write_text(document, encoding="utf-8")
    draft.replace(path)
