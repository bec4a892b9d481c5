"""The Jinja environment. Template `alerts/list.html` is the file `alerts/templates/list.html`."""

import hashlib
import re
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from pathlib import Path

from jinja2 import Environment, FileSystemLoader, PrefixLoader, StrictUndefined
from markupsafe import Markup

from spanwatch.messages.locale import LANGUAGE_NAMES
from spanwatch.messages.wording import capitalised
from spanwatch.web import limits
from spanwatch.web.paths import asset_path, url, url_segment

STATIC_FOLDER = Path(__file__).parent / "static"
_SPACE_BEFORE_UNIT = re.compile(r"(?<=\d) (?=(?:Hz|dB|V|days?)\b|[%日件回])", re.ASCII)


@cache
def environment() -> Environment:
    folders = {
        folder.parent.name: FileSystemLoader(folder) for folder in Path(__file__).parent.glob("*/templates")
    }
    templates = Environment(
        loader=PrefixLoader(folders),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    templates.filters |= {"attributes": _attributes, "segment": url_segment, "unbroken": _unbroken}
    templates.filters["capitalised"] = capitalised
    templates.tests["about"] = lambda text, topic: getattr(text, "values", {}).get("topic") == topic
    templates.globals |= {
        "asset_path": asset_path,
        "languages": LANGUAGE_NAMES,
        "limits": limits,
        "static_version": _static_version(),
        "url": url,
    }
    return templates


def _attributes(values: Mapping[str, object]) -> Markup:
    """HTML attributes: True gives the bare name, None and False give nothing."""
    return Markup().join(
        Markup(" {}" if value is True else ' {}="{}"').format(name.replace("_", "-"), value)
        for name, value in values.items()
        if value is not None and value is not False
    )


def _unbroken(text: str) -> str:
    """Keeps each figure on one line with its unit."""
    return _SPACE_BEFORE_UNIT.sub("\N{NO-BREAK SPACE}", text)


def _static_version() -> str:
    """Changes with any static file, so that browsers may keep them for good."""
    digest = hashlib.sha256(metadata.version("plotly").encode())
    for file in sorted(STATIC_FOLDER.iterdir()):
        digest.update(file.read_bytes())
    return digest.hexdigest()[:10]
