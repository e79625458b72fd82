"""The machine code that was compiled when the package was built, and is installed with it.

Numba uses it only if the source, the processor and the versions of numba and Python are the same.
Otherwise it compiles on first use, and keeps the result in its own cache folder.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core import caching

FOLDER = Path(__file__).parent / "prebuilt"

building = False
"""While this is set, what is compiled is saved in `FOLDER`."""


class _Locator(caching.InTreeCacheLocator):
    @classmethod
    def from_function(cls, py_func: Any, py_file: str) -> "_Locator":
        """Numba's own would refuse a folder that cannot be written."""
        return cls(py_func, py_file)

    def get_cache_path(self) -> str:
        return str(FOLDER)

    def get_source_stamp(self) -> bytes:
        """Installing changes a file's date, so this goes by its content."""
        return hashlib.sha256(Path(self._py_file).read_bytes()).digest()


class _Format(caching.CompileResultCacheImpl):
    _locator_classes = [_Locator]  # noqa: RUF012


class _Prebuilt(caching.FunctionCache):
    _impl_class = _Format

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Numba's own first imports the whole compiler, which kernels without `_nrt` never call."""
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)  # type: ignore[no-untyped-call]


class Cache:
    """Stands in for the cache of a compiled function, and looks in `FOLDER` first."""

    def __init__(self, function: Callable[..., Any], usual: Any) -> None:
        self._usual = usual
        self._prebuilt: Any = _Prebuilt(function)  # type: ignore[no-untyped-call]

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._prebuilt.load_overload(signature, context)
        return found if found or building else self._usual.load_overload(signature, context)

    def save_overload(self, signature: Any, code: Any) -> None:
        (self._prebuilt if building else self._usual).save_overload(signature, code)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._usual, name)
