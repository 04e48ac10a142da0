"""How numba kernels are compiled."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that they vectorise. Infinities keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"reassoc", "contract", "nsz"},
    # With no counting of references, a kernel compiles in half the time, but cannot allocate.
    "_nrt": False,
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # they serve array expressions, which a kernel cannot have
}
_LOG = logging.getLogger("aoreport")


class _ForgivingCache:
    """numba's cache on disk, but a fault in it costs only the time to compile again."""

    def __init__(self, cache: Any) -> None:
        self._cache = cache

    def __getattr__(self, name: str) -> Any:
        return getattr(self._cache, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            found = self._cache.load_overload(*arguments)
        except Exception:  # a damaged file can raise almost anything as it is read
            self._forget()
            found = None
        if found is None:
            _announce()
        return found

    def save_overload(self, *arguments: Any) -> None:
        try:
            self._cache.save_overload(*arguments)
        except Exception:
            self._forget()

    def _forget(self) -> None:
        """Empty the index, which may be damaged, or name a file that holds other code."""
        with suppress(OSError):
            self._cache.flush()


@cache
def _announce() -> None:
    _LOG.info("Compiling the numerical kernels for this machine. They are kept for next time.")


def _compiled(function: Function, options: dict[str, Any]) -> Function:
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # Neither the installation nor the user's cache folder is writable.
        return cast(Function, numba.njit(**options)(function))
    # numba has no public way to do this. Without the attribute, the cache is as numba made it.
    if hasattr(compiled, "_cache"):
        compiled._cache = _ForgivingCache(compiled._cache)
    return cast(Function, compiled)


def kernel(function: Function) -> Function:
    """Compile a function of plain arrays, cached on disk where there is somewhere to write.

    It cannot make an array, so its caller gives it room to work in.

    numba checks only the file that holds a kernel. After editing one that a kernel in another
    file calls, delete the ``*.nbi`` files.
    """
    return _compiled(function, _OPTIONS)


def helper(function: Function) -> Function:
    """Compile a part of some kernels, which Python cannot call.

    Its arithmetic keeps its order. A first run calls the helper itself, and later ones a copy that
    was optimised again inside the kernel, so any freedom would change the last bit between them.
    """
    options = _OPTIONS | {"fastmath": {"contract"}}
    return cast(Function, numba.njit(no_cpython_wrapper=True, **options)(function))


def summing_helper(function: Function) -> Function:
    """A `helper` with a long sum, which must be reordered to vectorise. It is inlined instead."""
    options = _OPTIONS | {"forceinline": True}
    return cast(Function, numba.njit(no_cpython_wrapper=True, **options)(function))


def strict_kernel(function: Function) -> Function:
    """As `kernel`, but it may make arrays, and its arithmetic is done in the order written."""
    return _compiled(function, {"nogil": True})
