"""Segmentation masks: images in which the tumour has another value than the background."""

import warnings
from pathlib import Path
from typing import Any

import contourpy
import numpy as np
from PIL import Image

from dcis_fem.errors import InputError
from dcis_fem.io.geometry.shapes import Drawing, Shape

FORMATS = ("PNG", "TIFF", "BMP", "GIF", "JPEG")
MAX_PIXELS = 25_000_000
_MOST_LABELS = 32
_MOST_EDGE_PIXELS = 2_000_000
_TWO_TONES = 0.8  # the share of pixels near black or white in a mask whose edges were blurred or compressed


def read_mask(path: Path) -> Drawing:
    """A shape for each connected region of each value but the background's, named by that value."""
    pixels, notes = _pixels(path), []
    values = np.unique(pixels)
    low, high = float(values[0]), float(values[-1])
    if len(values) > _MOST_LABELS:
        extreme = (pixels < low + 0.15 * (high - low)) | (pixels > high - 0.15 * (high - low))
        if extreme.mean() < _TWO_TONES or high > 65535:
            raise InputError(
                f"{path.name} has {len(values):,} shades, so it is a picture and not a mask; segment it, and save the "
                f"tumour in one colour, with at most {_MOST_LABELS} in all"
            )
        notes.append(f"The mask has {len(values)} shades, and was cut at {(low + high) / 2:g}.")
        pixels, values = (pixels > (low + high) / 2).astype(np.uint8), np.arange(2)
    border, counts = np.unique(np.concatenate([*pixels[[0, -1]], *pixels.T[[0, -1]]]), return_counts=True)
    background = border[counts.argmax()]
    if len(border) > 1:
        notes.append("A region of the mask touches the image's edge, and ends there.")
    return Drawing([shape for value in values if value != background for shape in _regions(pixels, value)], notes)


def _pixels(path: Path) -> Any:
    """One number for each pixel. A colour is its 0xRRGGBB."""
    too_large = InputError(f"{path.name} is past the limit of {MAX_PIXELS:,} pixels; crop it to the duct")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=FORMATS) as image:
            if image.width * image.height > MAX_PIXELS:
                raise too_large
            if getattr(image, "is_animated", False):
                raise InputError(f"{path.name} is a stack of several images; save the one section that you want")
            if len(image.getbands()) == 1:
                return np.nan_to_num(np.asarray(image.convert("L") if image.mode == "1" else image))
            red, green, blue, opacity = np.moveaxis(np.asarray(image.convert("RGBA")), -1, 0)
    except Image.DecompressionBombError:
        raise too_large from None
    if np.ptp(opacity):
        return opacity
    if np.array_equal(red, green) and np.array_equal(red, blue):
        return red
    return red.astype(np.uint32) << 16 | green.astype(np.uint32) << 8 | blue


def _regions(pixels: Any, value: Any) -> list[Shape]:
    """Contours halfway between the pixels' centres, where the pixel in row i and column j has its corner at (j, i)."""
    inside = pixels == value
    rows, columns = (np.flatnonzero(inside.any(axis=axis)) for axis in (1, 0))
    inside = np.pad(inside[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1], 1)
    if np.count_nonzero(np.diff(inside)) > _MOST_EDGE_PIXELS:
        raise InputError("the mask is speckled past the limit of 2,000,000 edge pixels; clean it, or crop it")
    x, y = np.arange(inside.shape[1]) + columns[0] - 0.5, np.arange(inside.shape[0]) + rows[0] - 0.5
    contours = contourpy.contour_generator(x, y, inside, fill_type="OuterOffset").filled(0.5, 2)
    name = f"#{value:06x}" if pixels.dtype == np.uint32 else f"{value:g}"
    return [Shape((name,), np.split(points, offsets[1:-1])) for points, offsets in zip(*contours, strict=True)]
