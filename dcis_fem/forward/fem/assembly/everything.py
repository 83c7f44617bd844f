"""Compiling ahead of time, for an image or for a cluster whose nodes have no compiler."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from dcis_fem.forward.fem import forms
from dcis_fem.forward.fem.assembly.plain import plain_kernel
from dcis_fem.forward.fem.assembly.tuned import tuned_kernels
from dcis_fem.forward.fem.linear.condensed import SOURCES
from dcis_fem.geometry.curves.distances import Segments
from dcis_fem.meshing.element import simplex
from dcis_fem.meshing.locate import shape_functions
from dcis_fem.runtime.native.library import library


def compile_everything(degrees: Iterable[int]) -> None:
    """All that a run of one of these degrees can need, in 2D and in 3D."""
    for source in SOURCES:
        library(source)
    Segments([np.eye(2)]).distances(np.eye(2))
    for dimension, degree in product((2, 3), degrees):
        tuned_kernels(dimension, degree)
        shape_functions(simplex(dimension, degree), np.zeros((1, dimension)))
        for form in (forms.boundary_mass, forms.boundary_load, forms.boundary_stiffness)[:dimension]:
            plain_kernel(form, dimension, degree)
