"""The areas of the workplace. Each is a package here that defines `AREA`, with its own `templates/`."""

import importlib
import pkgutil

from spanwatch.web.shell.site import Area


def all_areas() -> list[Area]:
    return [
        importlib.import_module(f"{__name__}.{area.name}").AREA for area in pkgutil.iter_modules(__path__)
    ]
