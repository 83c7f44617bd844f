"""Segmentation masks: images in which the tumour has another value than the ground, that is, the background."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import contourpy
import numpy as np
from scipy import ndimage

from dcis_fem.arrays import Array
from dcis_fem.errors import InputError
from dcis_fem.io.geometry.drawn_shapes import Drawing, Shape
from dcis_fem.io.geometry.images import Pixels, read_pixels

_FEW_VALUES = 32  # an image with no more distinct values than this is taken to hold labels, and not shades
_MOST_LABELS = 100_000
_MOST_EDGE_PIXELS = 2_000_000
_FLAT = 0.5  # values are labels if over this share of the rarer values' pixels equal their neighbours
_TWO_TONES = 0.8  # the share of pixels near black or white in a mask whose edges were blurred or compressed
_FEWEST_SHADES = 5  # in a mask with smoothed edges; fewer values may be the labels of thin regions
_FILLS_THE_FRAME = 0.9  # a tumour fills the frame if it covers more than this share of the image
_CLEAR = 0.1  # a pixel is transparent up to this share of the greatest opacity


def read_mask(path: Path) -> Drawing:
    """A shape for each connected region of each value, named by that value. The ground's are taken only if named.

    On a transparent ground, all opaque pixels count as one value. The drawing's `otherwise` then keeps colours apart.
    """
    pixels = read_pixels(path)
    if pixels.opacity is None:
        if _has_soft_edges(pixels):
            cut, notes = _in_two_tones(pixels, path.name)
            soft = _drawing(cut, path.name)
            return replace(soft, notes=notes + soft.notes, otherwise=_drawing(pixels, path.name))
        return _drawing(pixels, path.name)
    clear = pixels.opacity <= _CLEAR * pixels.opacity.max()
    rows, columns = ndimage.find_objects((~clear).astype(int))[0]
    if not clear[rows, columns].any() and np.ptp(framed := pixels.values[rows, columns]):  # a picture with a margin
        edge, counts = np.unique(_border(framed), return_counts=True)
        return _drawing(
            replace(pixels, values=np.where(clear, edge[counts.argmax()], pixels.values), opacity=None), path.name
        )
    colours = replace(pixels, values=np.where(clear, -1, pixels.values.astype(np.int64)))
    if pixels.palette:
        return _drawing(colours, path.name)
    whole = _drawing(Pixels(pixels.opacity, calibration=pixels.calibration), path.name)
    if not _are_labels(colours.values) or len(np.unique(colours.values)) <= 2:
        return whole
    whole.notes.append("All that is opaque was taken together; name a colour, as #rrggbb, to take it alone.")
    return replace(whole, otherwise=_drawing(colours, path.name))


def _drawing(pixels: Pixels, name: str) -> Drawing:
    notes: list[str] = []
    if not _are_labels(pixels.values):
        pixels, notes = _in_two_tones(pixels, name)
    values, numbered = np.unique(pixels.values, return_inverse=True)
    if np.count_nonzero(np.diff(numbered)) > _MOST_EDGE_PIXELS or len(values) > _MOST_LABELS:
        raise InputError(
            f"the mask is speckled past the limit of {_MOST_EDGE_PIXELS:,} edge pixels or {_MOST_LABELS:,} labels; "
            "clean it, or crop it"
        )
    border = _border(numbered)
    clear = pixels.opacity is not None
    in_black_corners = (
        values[0] == 0 and numbered.astype(bool).mean() > _FILLS_THE_FRAME and _only_in_corners(numbered == 0)
    )
    ground = 0 if clear or in_black_corners else int(np.bincount(border).argmax())
    if not clear and (values[ground] or np.ptp(border)):
        called = pixels.names(values[ground])[0]
        notes.append(f"The value {called} of {name} was taken as its ground; to take it as the tumour, name it.")
    if np.ptp(border):
        notes.append("A region of the mask touches the image's edge, and ends there.")
    stretch = [1.0, pixels.calibration.height / pixels.calibration.width if pixels.calibration else 1.0]
    boxes = ndimage.find_objects(numbered + 1)
    shapes = [
        Shape(pixels.names(values[index]), [ring * stretch for ring in rings], on_request=index == ground)
        for index in sorted(range(len(values)), key=lambda index: index == ground)
        if not (clear and index == ground)
        for rings in _regions(numbered[boxes[index]] == index, boxes[index])
    ]
    return Drawing(shapes, notes, calibration=pixels.calibration)


def _border(image: Any) -> Any:
    return np.concatenate([*image[[0, -1]], *image.T[[0, -1]]])


def _are_labels(values: Any) -> bool:
    return len(np.unique(values)) <= _FEW_VALUES or _are_flat(values)


def _are_flat(values: Any) -> bool:
    """Whether the values other than the two commonest lie in patches, as labels do and shades do not."""
    (distinct, counts), own = np.unique(values, return_counts=True), values[:-1, :-1]
    rarer = ~np.isin(own, distinct[np.argsort(counts)[-2:]])
    return bool(rarer.any() and ((own == values[1:, :-1]) & (own == values[:-1, 1:]))[rarer].mean() > _FLAT)


def _has_soft_edges(pixels: Pixels) -> bool:
    """Whether a mask of few shades is black and white, with the others only along its edges."""
    counts = np.unique(pixels.values, return_counts=True)[1]
    two_tones = (
        counts[[0, -1]].min() > counts[1:-1].max(initial=0) and counts[[0, -1]].sum() > _TWO_TONES * counts.sum()
    )
    grey = not (pixels.coloured or pixels.palette)
    return bool(grey and _FEWEST_SHADES <= len(counts) <= _FEW_VALUES and two_tones and not _are_flat(pixels.values))


def _in_two_tones(pixels: Pixels, name: str) -> tuple[Pixels, list[str]]:
    values, count = pixels.values, len(np.unique(pixels.values))
    low, high = float(values.min()), float(values.max())
    extreme = (values < low + 0.15 * (high - low)) | (values > high - 0.15 * (high - low))
    if extreme.mean() < _TWO_TONES or pixels.coloured:
        raise InputError(
            f"{name} has {count:,} shades, so it is a picture and not a mask; segment it, and save each region in one "
            "value or colour"
        )
    cut = Pixels((values > (low + high) / 2).astype(np.uint8), calibration=pixels.calibration)
    return cut, [f"The mask has {count} shades, and was cut at {(low + high) / 2:g}."]


def _only_in_corners(region: Any) -> bool:
    """Whether a region meets the edge only in parts that hold a corner, as the ground round a frame-filling tumour."""
    parts = ndimage.label(region)[0]
    on_the_edge = set(_border(parts).tolist()) - {0}
    return bool(on_the_edge) and on_the_edge <= set(parts[[0, 0, -1, -1], [0, -1, 0, -1]].tolist())


def _regions(inside: Any, box: tuple[slice, ...]) -> list[list[Array]]:
    """The outline and the holes of each connected part of a region, which was cropped to `box`.

    They run halfway between the pixels' centres. The pixel in row i and column j has its corner at (j, i).
    """
    inside = np.pad(inside, 1)
    y, x = (np.arange(count) + side.start - 0.5 for count, side in zip(inside.shape, box, strict=True))
    contours = contourpy.contour_generator(x, y, inside, fill_type="OuterOffset").filled(0.5, 2)
    return [np.split(points, offsets[1:-1]) for points, offsets in zip(*contours, strict=True)]
