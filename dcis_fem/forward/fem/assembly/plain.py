"""The kernels that FFCx makes of the forms as they are written."""

import inspect
import re
from collections.abc import Callable
from functools import cache
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import dolfinx
import ffcx
import ufl
from ffcx.codegeneration import jit

from dcis_fem.errors import RunError
from dcis_fem.forward.fem.assembly.assembler import Kernel
from dcis_fem.forward.fem.forms import Form, Number, Scalar, Space
from dcis_fem.meshing.element import simplex
from dcis_fem.runtime.native.cache import cached_library, compiler_flags
from dcis_fem.runtime.parallel import alone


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
    module = _compiled(written)
    (compiled,) = (getattr(module.lib, name) for name in dir(module.lib) if re.fullmatch("form_[0-9a-f]+", name))
    address = int(module.ffi.cast("uintptr_t", compiled.form_integrals[0].tabulate_tensor_float64))
    sizes = {name: nodes * (dimension if symbol.ufl_shape else 1) for name, symbol in fields.items()}
    return Kernel(address, (nodes,) * len(written.arguments()), tuple(numbers), sizes)


def _compiled(form: Form) -> Any:
    """The extension module that FFCx makes of a form."""

    def build(folder: Path) -> Path:
        options = {"cache_dir": folder, "cffi_extra_compile_args": compiler_flags()}
        try:
            return Path(dolfinx.fem.compile_form(alone(), form, jit_options=options).module.__file__)
        except Exception as error:  # the compiler's failures have no common type
            raise RunError(
                f"A form could not be compiled in {folder.parent}: {error}. Run `dcis-fem doctor`."
            ) from error

    name = _kernel_name(form)
    path = cached_library("libdcis_fem_form", (name, EXTENSION_SUFFIXES[0]), build)
    return module_from_spec(ModuleSpec(name, ExtensionFileLoader(name, str(path)), origin=str(path)))


def _kernel_name(form: Form) -> str:
    """The name that the form compiler gives a form's module, by its own recipe."""
    options = ffcx.get_options({"scalar_type": dolfinx.default_scalar_type})
    tag = jit._compute_option_signature(options) + jit._compilation_signature(compiler_flags(), False)
    return f"libffcx_forms_{ffcx.naming.compute_signature([form], tag)}"
