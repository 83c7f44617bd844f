"""The tutorial's spreadsheet: synthetic spheroids from Greenspan's closed form, laid out as a laboratory might.

python -m benchmarks.growth_assay > demos/growth-assay.csv
"""

import numpy as np

from benchmarks.greenspan import harvested

LINES = {
    "A": {"R0": 130.0, "Q": 0.78, "Rc": 200.0, "loss": 1.1, "s": 0.4},
    "B": {"R0": 110.0, "Q": 0.85, "Rc": 240.0, "loss": 0.6, "s": 0.25},
}
_DAYS = np.repeat([0.0, 2, 4, 6, 8, 10, 12, 14, 17, 20, 24], 4)
_FIRST_DAY = 3  # after seeding, on which the spheroids have formed
_LOST = 13  # the index of one that was not measured

if __name__ == "__main__":
    print(
        "Spheroid growth assay (synthetic data),,,,,\nFour spheroids of each line were sectioned each day,,,,,\n,,,,,"
    )
    print("Line,Day,Diameter (mm),Quiescent zone (mm),Necrotic core (mm),Comment")
    for seed, (line, values) in enumerate(LINES.items()):
        for index, (day, *radii) in enumerate(zip(*harvested(seed, values, 10.0, _DAYS).values(), strict=True)):
            diameters = ",".join(f"{radius / 500:.3f}" for radius in radii)
            print(f"{line},{day + _FIRST_DAY:g},{'n/a,,,torn' if index == _LOST else diameters + ','}")
