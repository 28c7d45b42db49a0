"""Loops that Numba compiles to machine code, for work that NumPy would do in many small calls.

A loop is compiled once, for the types in its annotations, and kept in Numba's cache on disk. Its
array arguments are converted to those types and are read-only. The cache notices changes only in
the loop's own module, so a loop takes anything from another module as an argument.
"""

import inspect
from collections.abc import Callable
from contextlib import suppress
from functools import cache, wraps
from importlib import import_module
from threading import Lock
from typing import Annotated, Any, TypeAlias, TypeVar, cast, get_args

import numpy as np

from fleetrul.arrays import Array, Indices, Mask

Vector: TypeAlias = Annotated[Array, np.float64, 1]
Matrix: TypeAlias = Annotated[Array, np.float64, 2]
Cube: TypeAlias = Annotated[Array, np.float64, 3]
SingleMatrix: TypeAlias = Annotated[Array, np.float32, 2]
MaskMatrix: TypeAlias = Annotated[Mask, np.bool_, 2]
IndexVector: TypeAlias = Annotated[Indices, np.int32, 1]

Loop = TypeVar("Loop", bound=Callable[..., Any])

_BUILDERS: list[Callable[[], object]] = []
_NEW_PARTS: list[Callable[..., Any]] = []
_COMPILING = Lock()


def compiled(loop: Loop) -> Loop:
    """An index that is out of bounds raises `IndexError`, as a damaged model might cause."""
    return _on_first_call(loop, check_bounds=True)


def compiled_unchecked(loop: Loop) -> Loop:
    """For a loop that checks its arguments' shapes itself. Only such loops are vectorised."""
    return _on_first_call(loop, check_bounds=False)


def compiled_part(part: Loop) -> Loop:
    """A function that an unchecked loop in the same module calls."""
    _NEW_PARTS.append(part)
    return part


def compile_all() -> None:
    """Compile or load every loop that has been imported, so that no later call waits for it."""
    for build in _BUILDERS:
        build()


def _on_first_call(loop: Loop, check_bounds: bool) -> Loop:
    kinds = [parameter.annotation for parameter in inspect.signature(loop).parameters.values()]
    arrays = [(place, get_args(kind)[1]) for place, kind in enumerate(kinds) if get_args(kind)]

    @cache
    def build() -> Any:
        with _COMPILING:
            return _machine_code(loop, kinds, check_bounds)

    @wraps(loop)
    def run(*arguments: Any) -> Any:
        converted = list(arguments)
        for place, dtype in arrays:
            converted[place] = np.ascontiguousarray(converted[place], dtype)
        return build()(*converted)

    _BUILDERS.append(build)
    return cast(Loop, run)


def _machine_code(loop: Callable[..., Any], kinds: list[Any], check_bounds: bool) -> Any:
    numba = import_module("numba")  # Slow to import, and many commands run no loop.

    def type_of(kind: Any) -> Any:
        if not get_args(kind):
            return numba.typeof(kind())
        _, dtype, dimensions = get_args(kind)
        return numba.types.Array(numba.from_dtype(dtype), dimensions, "C", readonly=True)

    while _NEW_PARTS:
        numba.extending.register_jitable(error_model="numpy")(_NEW_PARTS.pop())
    code = numba.njit(nogil=True, error_model="numpy", boundscheck=check_bounds)(loop)
    with suppress(RuntimeError):  # There is no folder to write a cache in.
        code.enable_caching()
    with suppress(OSError):  # It is compiled by the time that a full disk refuses it.
        code.compile(tuple(map(type_of, kinds)))
    code.disable_compile()
    return code
