"""Compiles the loops that run for every record."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

Loop = TypeVar("Loop", bound=Callable[..., Any])


def compiled(loop: Loop) -> Loop:
    """numba's `njit`, put off until the first call: numba is slow to load, and few commands need it."""

    @functools.cache
    def machine_code() -> Callable[..., Any]:
        from numba import njit

        # Reordering sums lets them vectorise. The other fast-math licences would hide NaN.
        return njit(cache=True, error_model="numpy", fastmath={"reassoc", "contract"})(loop)

    return cast(Loop, lambda *arguments: machine_code()(*arguments))
