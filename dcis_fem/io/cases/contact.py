"""The keys of tumours that touch the wall, and of axisymmetric ones."""

from collections.abc import Sequence

from dcis_fem.errors import InputError, about
from dcis_fem.geometry.contact import meridians
from dcis_fem.geometry.contact.domain import ContactDomain
from dcis_fem.geometry.contact.sections import free_to_touch
from dcis_fem.geometry.curves.domain import PlaneDomain
from dcis_fem.geometry.domain import Domain
from dcis_fem.io.cases.equations import formulas_in_the_tumour
from dcis_fem.io.cases.schema import CaseFile, Geometry, Lumen
from dcis_fem.io.cases.validation import refuse
from dcis_fem.model.formula import Formula, names_in
from dcis_fem.model.measures import EXTENT, WALL_COVERED, placed_names
from dcis_fem.model.problem import Problem

USE_AXISYMMETRIC = 'if nothing depends on theta, set numerics.solver = "axisymmetric"'
_NO_CONTACT_LINE = "a tumour cannot touch the wall along a line in full 3D"
_ROUND_THE_AXIS = {"x", "y", "theta"}


def patches_of(geometry: Geometry) -> Sequence[Lumen | str]:
    return geometry.patches or [*filter(None, [geometry.patch])]


def check_contact_keys(keys: CaseFile) -> None:
    """Refuse keys for patches, plugs and contact that conflict with each other or with the solver."""
    geometry, solver = keys.geometry, keys.numerics.solver
    given, in_3d = geometry.model_fields_set, geometry.dimension == 3 or geometry.length is not None
    if geometry.chamber:
        return
    if patches_of(geometry):
        key = "geometry.patches" if geometry.patches else "geometry.patch"
        if in_3d:
            raise InputError(f"{key}: {_NO_CONTACT_LINE}; use a section, or give a plug by geometry.front")
        others = {"surface", "mesh", "front", *["patch"] * bool(geometry.patches)}
        refuse(
            "geometry",
            given & (others | (set() if geometry.outline else {"lumen", "lumens"})),
            f"{key} gives the tumour",
        )
    if geometry.front is not None:
        if geometry.length is None:
            raise InputError("geometry.front: a plug lies in a duct; add geometry.length")
        if solver != "axisymmetric":
            raise InputError(f"numerics.solver: {_NO_CONTACT_LINE}; remove this, so that the plug is solved in (r, z)")
    if solver == "radial" and (patches_of(geometry) or keys.numerics.at_wall == "touch"):
        raise InputError('numerics.solver: in "radial" a tumour cannot touch the wall; use solver = "fem"')
    if solver == "axisymmetric":
        _check_axisymmetric(keys, in_3d)


def _check_axisymmetric(keys: CaseFile, in_3d: bool) -> None:
    geometry = keys.geometry
    if not in_3d or geometry.mesh is not None or geometry.outline or geometry.lumens:
        raise InputError(
            'numerics.solver: "axisymmetric" needs radii as formulas with one lumen at most, and either '
            "geometry.length or dimension = 3; remove it"
        )
    if geometry.length is not None:
        refuse("geometry", geometry.model_fields_set & {"surface"}, "in (r, z), a tumour with a length needs a wall")
    formulas = [geometry.surface, geometry.wall, geometry.lumen, geometry.front, *formulas_in_the_tumour(keys)]
    for text in formulas:
        if isinstance(text, str) and (names := names_in(text) & _ROUND_THE_AXIS):
            fix = (
                f"{_NO_CONTACT_LINE}, so write a plug's formulas in r and z" if geometry.front else 'use solver = "fem"'
            )
            raise InputError(
                f'numerics.solver: "axisymmetric" needs a case that is the same all round the z axis, but '
                f"{text[:60]!r} uses {min(names)}; {fix}"
            )


def check_contact_names(problem: Problem) -> None:
    """Refuse a field or a share that has the name of one of the contact measures."""
    if problem.may_touch and (taken := {EXTENT, WALL_COVERED} & {*placed_names(problem)}):
        raise InputError(f"{min(taken)}: the results of this tumour have a measure of that name; choose another")


def idle_contact_keys(problem: Problem) -> list[str]:
    """A note if the contact angle has no effect."""
    if problem.contact_angle == Problem.contact_angle or (problem.may_touch and problem.walled and problem.gamma):
        return []
    lacking = "gamma is 0" if problem.may_touch and problem.walled else "this tumour cannot touch a wall"
    return [f"model.contact_angle has no effect, as {lacking}."]


def allowed_to_touch(domain: Domain) -> Domain:
    """The same tumour, as a domain whose run goes on when a lumen meets the wall."""
    if isinstance(domain, ContactDomain):
        return domain
    if not isinstance(domain, PlaneDomain):
        raise InputError(f'numerics.at_wall: {_NO_CONTACT_LINE}; give "stop", or {USE_AXISYMMETRIC}')
    if domain.solid:
        raise InputError("numerics.at_wall: a solid tumour has no wall; remove it")
    if domain.keeps_mesh:
        raise InputError('geometry.keep_mesh: with numerics.at_wall = "touch" the tumour is meshed afresh; remove one')
    return free_to_touch(domain)


def meridian(geometry: Geometry) -> Domain:
    """The section in (r, z) of a tube, a plug, a solid tumour or a shell."""
    variable, outer = "phi" if geometry.length is None else "z", "wall" if geometry.surface is None else "surface"
    if not isinstance(getattr(geometry, outer), str):
        raise InputError(f"geometry.{outer}: give its radius, as a formula in {variable}")
    if geometry.surface is None and geometry.lumen is None and geometry.front is None:
        raise InputError(f"geometry.lumen: missing; give its radius in {variable}, or a plug's geometry.front")
    radius, lumen, front = (
        _profile(geometry, *own) for own in ((outer, variable), ("lumen", variable), ("front", "r"))
    )
    assert radius is not None
    with about("geometry"):
        if geometry.length is None:
            return meridians.ball(radius, lumen, solid=geometry.surface is not None)
        return meridians.duct(radius, geometry.length, lumen, front)


def _profile(geometry: Geometry, key: str, variable: str) -> meridians.RadiusAlongAxis | None:
    if (text := getattr(geometry, key)) is None:
        return None
    with about(f"geometry.{key}"):
        formula = Formula.parse(text, (variable,))
    return lambda places: formula(**{variable: places})
