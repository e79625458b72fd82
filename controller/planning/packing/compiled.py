"""Machine code for the inner loops of the searches, kept on disk after its first use."""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba.extending import register_jitable

from controller.scheduling import compiled as kernels

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Numba notices an edit to a function's own file, but not to the files of those it calls.
_SHARED_SOURCE = zlib.crc32(
    b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py"))))
)


def compiled(function: _Function) -> _Function:
    """Compile `function`, which may not allocate: without reference counts, calls are cheap."""
    function.__qualname__ += f"_{_SHARED_SOURCE:08x}"
    return cast(_Function, kernels.compiled(function))


def inner(function: _Function) -> _Function:
    """Like `compiled`, for a function that only compiled code calls. It compiles much sooner."""
    return register_jitable(**kernels.OPTIONS)(function)


@compiled
def seed(value: int) -> None:
    np.random.seed(value)


@inner
def chance() -> float:
    """A random number from 0 up to 1."""
    return np.random.random()


@inner
def pick(low: int, high: int) -> int:
    """A random integer from `low` up to, but not including, `high`."""
    return low + int(chance() * (high - low))
