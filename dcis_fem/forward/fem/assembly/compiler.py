"""Compiling a form with FFCx, into a cache that many processes can share."""

import re
import sys
from importlib.machinery import EXTENSION_SUFFIXES, ExtensionFileLoader, ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import basix
import dolfinx
import ffcx

from dcis_fem.errors import RunError
from dcis_fem.forward.fem.forms import Form
from dcis_fem.runtime.native.cache import cached_file, compiler_flags
from dcis_fem.runtime.parallel import alone
from dcis_fem.runtime.signals import stop_signals_held

_MODULE_NAME = re.compile(rb"PyInit_(libffcx_forms_[0-9a-f]+)")
_OPTIONS = {"scalar_type": dolfinx.default_scalar_type, "table_rtol": 1e-13, "table_atol": 1e-13}
"""Tighter than the defaults, with which FFCx rounds a shape function's value within 1e-6 of 1, or 1e-9 of 0."""
_MODULES: dict[str, Any] = {}


def compiled(form: Form) -> Any:
    """Compile a form, or load it from our cache, as a `dolfinx.fem.CompiledForm` that serves any mesh.

    FFCx's own cache is not used: a process that is killed while it compiles makes all later ones wait, and then fail.
    """
    if (signature := form.signature()) not in _MODULES:
        _MODULES[signature] = _module(form)
    module = _MODULES[signature]
    (kernels,) = (getattr(module.lib, name) for name in dir(module.lib) if re.fullmatch("form_[0-9a-f]+", name))
    return dolfinx.fem.forms.CompiledForm(form, kernels, module, "", dolfinx.default_scalar_type)


def _module(form: Form) -> Any:
    @stop_signals_held()
    def build(folder: Path) -> Path:
        options = {"cache_dir": folder, "cffi_extra_compile_args": compiler_flags()}
        try:
            return Path(dolfinx.fem.compile_form(alone(), form, _OPTIONS, options).module.__file__)
        except Exception as error:  # the compiler's failures have no common type
            raise RunError(
                f"A form could not be compiled in {folder.parent}: {error}. Run `dcis-fem doctor`."
            ) from error

    compilers = ffcx.__version__, basix.__version__, sorted(ffcx.get_options(_OPTIONS).items()), sys.version_info[:2]
    path = cached_file("libdcis_fem_form", ".so", (form.signature(), compilers, EXTENSION_SUFFIXES[0]), build)
    name = _MODULE_NAME.findall(path.read_bytes())[0].decode()
    return module_from_spec(ModuleSpec(name, ExtensionFileLoader(name, str(path)), origin=str(path)))
