"""Compile all that any run can need, as an image does when it is built."""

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

if __name__ == "__main__":
    for source in SOURCES:
        library(source)
    Segments([np.eye(2)]).distances(np.eye(2))
    for dimension, degree in product((2, 3), range(1, 7)):
        tuned_kernels(dimension, degree)
        shape_functions(simplex(dimension, degree), np.zeros((1, dimension)))
        for form in (forms.boundary_mass, forms.boundary_load, forms.boundary_stiffness)[:dimension]:
            plain_kernel(form, dimension, degree)
