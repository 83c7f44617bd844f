"""Sections with patches on the wall, or with lumens that cross it, drawn at random."""

from typing import Any

import numpy as np

type Keys = dict[str, Any]

FAMILIES = "patches", "lumens", "thin rims", "little tension"
"""The last two are there to be hard: layers that thin until they part, and shapes that are hardly smoothed."""


def _wavy(rng: np.random.Generator, radius: float, depth: float) -> str:
    waves = "".join(
        f" + {rng.uniform(0, depth / k):.4f}*cos({k}*theta + {rng.uniform(0, 2 * np.pi):.3f})" for k in (2, 3, 4)
    )
    return f"{radius:.4f}*(1{waves})"


def _shape(rng: np.random.Generator, out: float, angle: float, radius: float, scale: float) -> Keys:
    centre = [round(scale * out * part, 4) for part in (np.cos(angle), np.sin(angle))]
    return {"centre": centre, "radius": _wavy(rng, scale * radius, 0.3)}


def _shapes(rng: np.random.Generator, count: int, radii: tuple[float, float], scale: float) -> list[Keys]:
    """The first crosses the wall. The others may lie anywhere, and may overlap."""
    shapes = []
    for index in range(count):
        radius, on_wall = rng.uniform(*radii), not index or rng.random() < 0.7
        out = rng.uniform(1 - 0.6 * radius, 1 + 0.3 * radius) if on_wall else rng.uniform(0, 0.8)
        shapes.append(_shape(rng, out, rng.uniform(0, 2 * np.pi), radius, scale))
    return shapes


def _crowded_lumens(rng: np.random.Generator, scale: float) -> list[Keys]:
    """Two to four in a ring, each near its neighbours and near the wall."""
    count, turn = int(rng.integers(2, 5)), rng.uniform(0, 2 * np.pi)
    radius = np.sin(np.pi / count) / (1 + np.sin(np.pi / count))
    angles = turn + 2 * np.pi * np.arange(count) / count
    return [_shape(rng, 1 - radius, angle, radius * rng.uniform(0.75, 0.95), scale) for angle in angles]


def random_contact(seed: int) -> Keys:
    """The keys of one of the family `seed % 4`. It has the paper's linear growth, so the area law can be checked."""
    rng, family = np.random.default_rng([25, seed]), FAMILIES[seed % len(FAMILIES)]
    scale = float(rng.choice([1.0, 2.0, 200.0]))
    shrinks, tension = rng.random() < 0.25, 10 ** rng.uniform(-2.3, -0.7)
    if family == "thin rims":
        shapes, shrinks = {"geometry.lumens": _crowded_lumens(rng, scale)}, True
    elif family == "patches" or (family == "little tension" and rng.random() < 0.5):
        shapes = {"geometry.patches": _shapes(rng, int(rng.integers(1, 6)), (0.2, 0.55), scale)}
    else:
        shapes = {"geometry.lumens": _shapes(rng, int(rng.integers(1, 4)), (0.3, 0.9), scale)}
    fed = "model.sigma_wall" if rng.random() < 0.4 else "model.sigma_boundary"
    return shapes | {
        "geometry.wall": _wavy(rng, scale, 0.2),
        "model.consumption": f"{rng.uniform(0.5, 4):.3f}*sigma/({rng.uniform(0.3, 1):.3f} + sigma)",
        "model.diffusivity": scale**2 * rng.uniform(0.5, 2),
        "model.nutrient": "steady" if rng.random() < 0.5 else "transient",
        "model.sigma_initial": "1",
        fed: "1",
        "model.mu": rng.uniform(0.8, 2),
        "model.sigma_star": rng.uniform(1.1, 1.5) if shrinks else rng.uniform(0.05, 0.3),
        "model.gamma": scale**3 * tension * (0.02 if family == "little tension" else 1),
        "model.contact_angle": float(rng.choice([90, rng.uniform(30, 150)])),
        "model.end_time": rng.uniform(1, 3),
        "numerics.at_wall": "touch",
    }
