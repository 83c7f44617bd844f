"""Synthetic outlines, and cases that read them."""

import json

import numpy as np

from support import trefoil

FROM_FILE = {"geometry.wall": None, "geometry.lumen": None, "probe.point": None, "model.end_time": 0.05}


def from_file(key, path, **geometry):
    return trefoil(FROM_FILE, {f"geometry.{name}": value for name, value in {key: str(path), **geometry}.items()})


def circle(radius, count=60, centre=(0, 0)):
    theta = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return radius * np.column_stack([np.cos(theta), np.sin(theta)]) + centre


def geojson(path, *polygons):
    features = [
        {
            "type": "Feature",
            "properties": {"name": f"p{i}"},
            "geometry": {"type": "Polygon", "coordinates": [r.tolist() for r in rings]},
        }
        for i, rings in enumerate(polygons)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path
