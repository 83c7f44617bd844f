"""Python functions that Numba compiles on first use, into the same cache as all other kernels."""

import inspect
import logging
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import wraps
from pathlib import Path
from types import FunctionType
from typing import Any, cast

from dcis_fem.runtime.helper import in_helper
from dcis_fem.runtime.native.borrowing import borrowed
from dcis_fem.runtime.native.cache import cached_file

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}  # 1/0 is infinite, and a·b + c is one instruction
_REGISTERED: set[object] = set()


def compiled[**Arguments, Result](function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Mark a function that Python calls, and that is to run as machine code.

    All functions of this package that it calls, however indirectly, are compiled into it. So they must keep to the part
    of Python that Numba knows. Every call must have arguments of the same types, and its arrays must be contiguous.
    """
    loaded: list[Callable[..., Result]] = []

    @wraps(function)
    def call(*arguments: Any) -> Result:
        if not loaded:
            loaded.append(_machine_code(call, arguments))
        return loaded[0](*arguments)

    return cast("Callable[Arguments, Result]", call)


def _machine_code(entry: Any, arguments: tuple[Any, ...]) -> Any:
    import llvmlite.binding as llvm
    import numba

    function = entry.__wrapped__
    if numba.config.DISABLE_JIT:
        return function
    kinds = function.__annotations__.values()  # so that a first call with a whole number does not fix an integer type
    signature = tuple(
        numba.typeof(float(one) if kind is float else one) for one, kind in zip(arguments, kinds, strict=False)
    )

    def build(scratch: Path) -> Path:
        logging.getLogger("dcis_fem.compiling").info(function.__name__)
        # If compiled in this process, its callees would stay loaded unoptimised, and would run ten times as slowly.
        in_helper(_compile, entry, signature, scratch / "numba")
        return Path(shutil.make_archive(str(scratch / "packed"), "zip", scratch / "numba"))

    source = Path(inspect.getfile(function))  # Numba's cache is keyed by this file's path and modification time
    tools = numba.__version__, sys.version, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    reached = {"": function, **dict(_reached_from(function, set()))}
    texts = {name: _text_of(reached[name]) for name in sorted(reached)}
    recipe = tools, str(source), int(source.stat().st_mtime), str(signature), _OPTIONS, texts
    packed = cached_file("libdcis_fem_numba", ".zip", recipe, build)
    with tempfile.TemporaryDirectory(dir=packed.parent) as folder:
        shutil.unpack_archive(packed, folder)
        return _through(Path(folder), function, signature)


def _compile(entry: Any, signature: tuple[Any, ...], folder: Path) -> None:
    import numba

    from dcis_fem.runtime.native.numba_additions import OptimisedOnce

    called = {one for _, one in _reached_from(entry.__wrapped__, set()) if isinstance(one, FunctionType)}
    for function in called - _REGISTERED - {borrowed}:
        numba.extending.register_jitable(**_OPTIONS)(function)
        _REGISTERED.add(function)
    with numba.core.event.install_listener("numba:compile", OptimisedOnce()):
        _through(folder, entry.__wrapped__, signature)


def _through(folder: Path, function: FunctionType, signature: tuple[Any, ...]) -> Any:
    """Compile a function with a folder as Numba's cache: load it if it is there, or else compile and store it."""
    import numba

    usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return numba.njit(signature, cache=True, **_OPTIONS)(function)
    finally:
        numba.config.CACHE_DIR = usual


def _reached_from(function: FunctionType, seen: set[FunctionType]) -> Iterator[tuple[str, object]]:
    """The functions, classes and constants that a function names, and those that they name in turn."""
    for name in function.__code__.co_names:
        if name in function.__globals__ and not inspect.ismodule(value := function.__globals__[name]):
            yield f"{function.__module__}.{name}", value
            if isinstance(value, FunctionType) and value not in seen:
                seen.add(value)
                yield from _reached_from(value, seen)


def _text_of(value: object) -> object:
    """What identifies a function, a class or a constant in the cache's key: all that affects the compiled code."""
    if isinstance(value, FunctionType):
        code = value.__code__
        return code.co_code, code.co_names, code.co_consts[bool(value.__doc__) :], value.__defaults__
    return getattr(value, "_fields", None) or value
