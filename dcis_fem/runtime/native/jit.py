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
            loaded.append(_machine_code(function, arguments))
        return loaded[0](*arguments)

    return cast("Callable[Arguments, Result]", call)


def borrowed[Members: tuple[Any, ...]](argument: Members) -> Members:
    """A named tuple that Python has passed to a `compiled` function, in a form that is cheap to pass on.

    Numba would otherwise copy it in every call, and count references to each of its arrays. Python keeps those alive
    until the function returns, so none of them may be part of its result.
    """
    return argument


def _machine_code(function: Any, arguments: tuple[Any, ...]) -> Any:
    import llvmlite.binding as llvm
    import numba

    from dcis_fem.runtime.native.numba_additions import OptimisedOnce

    if numba.config.DISABLE_JIT:
        return function
    kinds = function.__annotations__.values()  # so that a first call with a whole number does not fix an integer type
    signature = tuple(
        numba.typeof(float(one) if kind is float else one) for one, kind in zip(arguments, kinds, strict=False)
    )
    reached, built = dict(_reached_from(function, set())), []

    def through(folder: Path) -> Any:
        """Numba loads it from a folder if it is there, and otherwise compiles it and leaves it there."""
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
        try:
            return numba.njit(signature, cache=True, **_OPTIONS)(function)
        finally:
            numba.config.CACHE_DIR = usual

    def build(scratch: Path) -> Path:
        logging.getLogger("dcis_fem.compiling").info(function.__name__)
        for helper in {one for one in reached.values() if isinstance(one, FunctionType)} - _REGISTERED - {borrowed}:
            numba.extending.register_jitable(**_OPTIONS)(helper)
            _REGISTERED.add(helper)
        with numba.core.event.install_listener("numba:compile", OptimisedOnce()):
            built.append(through(scratch / "numba"))
        return Path(shutil.make_archive(str(scratch / "packed"), "zip", scratch / "numba"))

    source = Path(inspect.getfile(function))  # Numba files its work by this place and time
    tools = numba.__version__, sys.version, llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    texts = {name: _text_of(one) for name, one in sorted({"": function, **reached}.items())}
    recipe = tools, str(source), int(source.stat().st_mtime), str(signature), _OPTIONS, texts
    packed = cached_file("libdcis_fem_numba", ".zip", recipe, build)
    if built:
        return built[0]
    with tempfile.TemporaryDirectory(dir=packed.parent) as folder:
        shutil.unpack_archive(packed, folder)
        return through(Path(folder))


def _reached_from(function: FunctionType, seen: set[FunctionType]) -> Iterator[tuple[str, object]]:
    """The functions, classes and constants that a function names, and those that they name in turn."""
    for name in function.__code__.co_names:
        if name in function.__globals__ and not inspect.ismodule(value := function.__globals__[name]):
            yield f"{function.__module__}.{name}", value
            if isinstance(value, FunctionType) and value not in seen:
                seen.add(value)
                yield from _reached_from(value, seen)


def _text_of(value: object) -> object:
    """All about a function, a class or a constant that decides the code which is made from it."""
    if isinstance(value, FunctionType):
        code = value.__code__
        return code.co_code, code.co_names, code.co_consts[bool(value.__doc__) :], value.__defaults__
    return getattr(value, "_fields", None) or value
