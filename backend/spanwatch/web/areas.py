"""What one area of the workplace adds to it.

An area is a folder under `web/` with `templates/` and `area.py`, which defines `AREA`.
"""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from fastapi import APIRouter

from spanwatch.accounts import Role
from spanwatch.web.site import Worker


@dataclass(frozen=True)
class Link:
    """An entry of the navigation. `group` is a code of `nav.group` in the catalogues.

    `count` gives, for a visit, how many things wait there.
    """

    group: str
    order: int
    path: str
    label: str
    icon: str
    role: Role = Role.VIEWER
    count: Callable[[Any], int] | None = None


@dataclass(frozen=True)
class Section:
    """Part of a page that several areas share. `load` gives the template's values, or None to leave it out.

    It is called with the visit, and on the asset page also with the asset.
    """

    order: int
    name: str
    title: str
    template: str
    load: Callable[..., Mapping[str, Any] | None]


@dataclass(frozen=True)
class Area:
    pages: Sequence[APIRouter] = ()
    api: Sequence[APIRouter] = ()
    links: Sequence[Link] = ()
    today_sections: Sequence[Section] = ()
    asset_sections: Sequence[Section] = ()
    workers: Sequence[type[Worker]] = ()


def all_areas() -> list[Area]:
    folders = sorted(file.parent.name for file in Path(__file__).parent.glob("*/area.py"))
    return [importlib.import_module(f"{__package__}.{folder}.area").AREA for folder in folders]
