"""The kernels that FFCx makes of the forms as they are written."""

import inspect
from collections.abc import Callable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES
from typing import Any

import dolfinx
import ffcx
import ufl
from ffcx.codegeneration import jit

from dcis_fem.errors import RunError
from dcis_fem.forward.fem.assembly.assembler import Kernel
from dcis_fem.forward.fem.forms import Form, Number, Scalar, Space
from dcis_fem.meshing.element import simplex
from dcis_fem.runtime.native.cache import cache_folder, compiler_flags, compiling, is_whole
from dcis_fem.runtime.parallel import alone

_LIBRARY = EXTENSION_SUFFIXES[0]
_PARTS = (".c", ".o", _LIBRARY, ".c.cached")  # of a kernel, in the order in which the form compiler writes them
_LONGEST_WAIT = 600  # seconds, for another process that is compiling the same form


@cache
def plain_kernel(form: Callable[..., Form], dimension: int, degree: int) -> Kernel:
    """That of a function in `forms`. It is compiled when it is first needed."""
    space, nodes = Space(dimension, degree), len(simplex(dimension, degree).nodes)
    numbers, fields = {}, {}
    for name, argument in list(inspect.signature(form).parameters.items())[1:]:
        if argument.annotation is Number:
            numbers[name] = ufl.Constant(space.domain)
        else:
            fields[name] = ufl.Coefficient(space.scalars if argument.annotation is Scalar else space.vectors)
    written = form(space, **numbers, **fields)
    compiled = _compiled(written)
    address = int(compiled.module.ffi.cast("uintptr_t", compiled.ufcx_form.form_integrals[0].tabulate_tensor_float64))
    sizes = {name: nodes * (dimension if symbol.ufl_shape else 1) for name, symbol in fields.items()}
    return Kernel(address, (nodes,) * len(written.arguments()), tuple(numbers), sizes)


def _compiled(form: Form) -> Any:
    folder = cache_folder()
    options = {"cache_dir": folder, "cffi_extra_compile_args": compiler_flags(), "timeout": _LONGEST_WAIT}
    with compiling() as exclusive:
        if exclusive:  # nobody else is compiling, so an incomplete kernel will stay so
            _remove_if_incomplete(form)
        try:
            return dolfinx.fem.compile_form(alone(), form, jit_options=options)
        except Exception as error:  # the compiler's failures have no common type
            raise RunError(f"A form could not be compiled in {folder}: {error}. Run `dcis-fem doctor`.") from error


def _remove_if_incomplete(form: Form) -> None:
    """A killed job, or a purge of old files, leaves only some of a kernel's parts. Nothing else is touched."""
    folder, kernel = cache_folder(), _kernel_name(form)
    sources = all((folder / f"{kernel}{part}").exists() for part in (".c", ".c.cached"))
    if not (sources and is_whole(folder / f"{kernel}{_LIBRARY}")):
        for part in _PARTS:
            (folder / f"{kernel}{part}").unlink(missing_ok=True)


def _kernel_name(form: Form) -> str:
    """The name under which the form compiler caches a form, by its own recipe."""
    options = ffcx.get_options({"scalar_type": dolfinx.default_scalar_type})
    tag = jit._compute_option_signature(options) + jit._compilation_signature(compiler_flags(), False)
    return f"libffcx_forms_{ffcx.naming.compute_signature([form], tag)}"
