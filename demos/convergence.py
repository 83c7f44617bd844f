"""Watch the interface's error fall with the mesh size, on a manufactured solution. Give the degree, or get 2."""

import sys

import numpy as np

import dcis_fem

degree, errors = int(sys.argv[1]) if sys.argv[1:] else 2, []
for size in (0.2, 0.1):
    case = dcis_fem.load_example("2d-cubic", {"numerics.degree": degree, "numerics.mesh_size": size})
    x, y = dcis_fem.simulate(case).frames[-1].interface.T
    theta = np.arctan2(y, x)
    exact = 0.85 + 0.1 * np.cos(3 * theta) + 0.05 * np.sin(2 * theta)
    errors.append(np.sqrt(np.mean((np.hypot(x, y) - exact) ** 2)))
    print(f"h = {size}: error {errors[-1]:.1e}")
print(f"With degree {degree}, the order is about {np.log2(errors[0] / errors[1]):.1f}")
