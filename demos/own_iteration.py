"""Put an iteration of your own round the paper's map T_N, and plot its residual beside the homotopy's.

The iteration here is Broyden's method for T(x) − x = 0. Give the picture's name, or get residuals.png.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import dcis_fem

TOLERANCE, MOST_SOLVES = 1e-4, 60

case = dcis_fem.load_example("radial-exp")
T = dcis_fem.fixed_point_map(case, dcis_fem.exact_trace(case))

x, slope = T.start, -np.eye(len(T.start))  # with this slope, the first step is Picard's
misses = [T(x) - x]
while np.linalg.norm(misses[-1]) > TOLERANCE and len(misses) < MOST_SOLVES:
    step = T.nearest(x - np.linalg.solve(slope, misses[-1])) - x  # the law must stay admissible
    x = x + step
    misses.append(T(x) - x)
    slope += np.outer(misses[-1] - misses[-2] - slope @ step, step) / (step @ step)

homotopy = dcis_fem.find_fixed_point(T, T.start, "homotopy", tolerance=TOLERANCE)
searches = {"Broyden": (x, np.linalg.norm(misses, axis=1)), "homotopy": (homotopy.point, homotopy.residuals)}

sigma = np.linspace(*T.interval, 101)
_, ax = plt.subplots(figsize=(6.4, 3.8), layout="constrained")
for name, (point, residuals) in searches.items():
    error = np.linalg.norm(T.law(point)(sigma) - case.consumption(sigma)) / np.linalg.norm(case.consumption(sigma))
    print(f"{name}: {len(residuals)} solves, misfit {T.misfit(point):.1e}, and an error in the law of {error:.1e}")
    ax.semilogy(1 + np.arange(len(residuals)), residuals, ".-", label=name)
ax.axhline(TOLERANCE, color="grey", linestyle=":", label="tolerance")
ax.set(xlabel="forward solves", ylabel="‖T(x) − x‖")
ax.legend()
plt.savefig(sys.argv[1] if sys.argv[1:] else "residuals.png", dpi=110)
