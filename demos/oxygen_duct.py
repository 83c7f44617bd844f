"""A breast duct fed with oxygen through its wall, over days of growth.

Diffusion is far faster than growth, so the oxygen is always the steady profile A·I₀(r/ℓ) + B·K₀(r/ℓ), ℓ = √(D/λ).
"""

import numpy as np
from scipy.special import i0, i1, k0, k1

import dcis_fem

WALL, OXYGEN, LENGTH = 158.75, 7.193, 100.0  # µm, mmHg, µm

# A thin rim on a steady supply, until it fills the duct.
keys = {"geometry.lumen": 140, "probe.point": [145, 0], "model.sigma_wall": OXYGEN, "model.end_time": 7200}
run = dcis_fem.simulate(dcis_fem.load_example("oxygen", keys))
print(f"{run.message} That is {run.end_time / 1440:.2f} days.")
errors = []
for frame in run.frames[1:]:
    r = np.append(np.hypot(*frame.points.T), WALL) / LENGTH
    lumen = np.hypot(*frame.interface.T).mean() / LENGTH
    shape = i0(r) * k1(lumen) + k0(r) * i1(lumen)  # no flux into the lumen
    errors.append(np.abs(frame.sigma / OXYGEN - shape[:-1] / shape[-1]).max())
    print(f"day {frame.time / 1440:4.2f}: lumen {lumen * LENGTH:5.1f} µm, least oxygen {frame.sigma.min():.2f} mmHg")
print(f"As a fraction of the wall's oxygen, the largest departure from the Bessel profile is {max(errors):.1e}")
