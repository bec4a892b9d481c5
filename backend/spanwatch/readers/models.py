"""Saved models from their files."""

from pathlib import Path

from spanwatch.deterioration.results.document import model_from_json
from spanwatch.deterioration.results.fit import Fit
from spanwatch.errors import InputError

MAX_BYTES = 500_000_000


def load_model(path: str | Path) -> Fit:
    """Read a model that `Fit.save` or `spanwatch fit --save` wrote."""
    if Path(path).stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES // 10**6} MB for a saved model.")  # noqa: INT001
    return model_from_json(Path(path).read_bytes(), str(path))


def is_saved_model(path: str | Path) -> bool:
    """Whether a file holds JSON, as saved models do and tables do not."""
    if not Path(path).is_file():
        return False
    with open(path, "rb") as file:
        return file.read(64).lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith(b"{")
