"""Two additions to Numba. This module is imported only when something is to be compiled.

One implements `borrowed`, as a pointer to a named tuple whose arrays count no references. The other, `OptimisedOnce`,
shortens the compilation.
"""

from typing import Any

from numba.core import cgutils, config, event, types
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, overload, register_model

from dcis_fem.runtime.native.borrowing import borrowed


class OptimisedOnce(event.Listener):
    """While this listens to "numba:compile", a function is optimised only as part of the one that Python calls.

    Numba would otherwise optimise it again in each caller, and in theirs. That takes twice as long, and gains nothing.
    """

    def __init__(self) -> None:
        self._levels: list[Any] = []

    def on_start(self, started: event.Event) -> None:
        self._levels.append(config.OPT)
        if len(self._levels) > 1:
            config.OPT = type(config.OPT)(0)

    def on_end(self, ended: event.Event) -> None:
        config.OPT = self._levels.pop()


class Borrowed(types.Type):
    """The Numba type of a pointer to a borrowed named tuple."""

    def __init__(self, target: Any) -> None:
        self.target = target
        super().__init__(f"Borrowed({target})")

    def type_of(self, name: str) -> Any:
        """The Numba type of a member. A member that is itself a named tuple is borrowed too."""
        kind = self.target[self.target.fields.index(name)]
        return Borrowed(kind) if isinstance(kind, types.BaseNamedTuple) else kind


@register_model(Borrowed)
class _Pointer(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Borrowed) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Members(AttributeTemplate):
    key = Borrowed

    def generic_resolve(self, kind: Borrowed, name: str) -> Any:
        return kind.type_of(name) if name in kind.target.fields else None


@lower_getattr_generic(Borrowed)
def _member(context: Any, builder: Any, kind: Borrowed, pointer: Any, name: str) -> Any:
    place, own = cgutils.gep_inbounds(builder, pointer, 0, kind.target.fields.index(name)), kind.type_of(name)
    if not isinstance(own, types.Array):
        return place if isinstance(own, Borrowed) else builder.load(place)
    array = context.make_array(own)(context, builder, builder.load(place))
    array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
    return array._getvalue()


@intrinsic
def _on_the_stack(typing_context: Any, kind: Any) -> Any:
    return Borrowed(kind)(kind), lambda context, builder, signature, values: cgutils.alloca_once_value(builder, *values)


@overload(borrowed, inline="always", strict=False)
def _borrowed(argument: Any) -> Any:
    return lambda argument: _on_the_stack(argument)
