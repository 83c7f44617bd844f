"""An image's pixels, and what its file says of them."""

import logging
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, UnidentifiedImageError

from dcis_fem.errors import InputError
from dcis_fem.io.geometry.drawn_shapes import Calibration
from dcis_fem.measurements.labels import unit_of
from dcis_fem.measurements.units import Dimension, Unit

FORMATS = ("PNG", "TIFF", "BMP", "GIF", "JPEG")
MAX_PIXELS = 25_000_000
_DESCRIPTION, _X_RESOLUTION, _Y_RESOLUTION, _RESOLUTION_UNIT = 270, 282, 283, 296  # TIFF's numbers for its tags
_BITS, _SIGNED = 258, 339
_COARSEST = 2e-5  # metres. A larger pixel in inches or centimetres is a screen's or a printer's, and no calibration.


@dataclass(frozen=True, eq=False)
class Pixels:
    """One number for each pixel.

    Attributes:
        values: Grey levels, labels or indices in a palette; or colours, as 0xRRGGBB.
        coloured: Whether they are colours.
        opacity: Each pixel's opacity; None if all have the same.
        palette: The colour of each index.
    """

    values: Any
    coloured: bool = False
    opacity: Any = None
    palette: dict[int, int] = field(default_factory=dict)
    calibration: Calibration | None = None

    def names(self, value: float) -> tuple[str, ...]:
        """The names by which the regions of a pixel value can be picked: the number, its colour as #rrggbb, or both."""
        if self.coloured:
            return (f"#{int(value):06x}",)
        own = str(int(value)) if value == int(value) else f"{value:g}"
        return (own, f"#{self.palette[int(value)]:06x}") if value in self.palette else (own,)


def read_pixels(path: Path) -> Pixels:
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path, formats=FORMATS) as image:
            _check(path, image.width * image.height, _is_stack(image))
            return _of_image(image)
    except Image.DecompressionBombError:
        raise _too_large(path) from None
    except UnidentifiedImageError:
        return _of_tiff(path)


def _check(path: Path, pixels: int, is_stack: bool) -> None:
    if pixels > MAX_PIXELS:
        raise _too_large(path)
    if is_stack:
        raise InputError(f"{path.name} is a stack of several images; save the one section that you want")


def _is_stack(image: Any) -> bool:
    """Whether a file has a second image of the same size. A TIFF's further images may be only thumbnails."""
    if not getattr(image, "is_animated", False):
        return False
    size = image.size
    image.seek(1)
    same = image.size == size
    image.seek(0)
    return bool(same)


def _too_large(path: Path) -> InputError:
    return InputError(f"{path.name} is past the limit of {MAX_PIXELS:,} pixels; crop it to the duct")


def _of_image(image: Any) -> Pixels:
    calibration = _calibration(tags := getattr(image, "tag_v2", {}))
    if len(image.getbands()) == 1:
        values = np.nan_to_num(np.asarray(image.convert("L") if image.mode == "1" else image))
        if tags and values.dtype.kind in "iu" and tags.get(_BITS) == (8 * values.itemsize,):  # Pillow mistakes the sign
            values = values.view(values.dtype.str.replace(values.dtype.kind, "i" if tags.get(_SIGNED) == (2,) else "u"))
        colours = _as_numbers(np.reshape(image.getpalette(), (-1, 3))).tolist() if image.mode == "P" else []
        opacity = np.asarray(image.convert("RGBA"))[..., 3] if colours and "transparency" in image.info else None
        return Pixels(values, False, _if_varying(opacity), dict(enumerate(colours)), calibration)
    bands = np.asarray(image.convert("RGBA"))
    grey = not np.ptp(bands[..., :3], axis=-1).any()
    return Pixels(bands[..., 0] if grey else _as_numbers(bands), not grey, _if_varying(bands[..., 3]), {}, calibration)


def _if_varying(opacity: Any) -> Any:
    return opacity if opacity is not None and np.ptp(opacity) else None


def _as_numbers(colours: Any) -> Any:
    red, green, blue = (colours[..., band].astype(np.uint32) for band in range(3))
    return red << 16 | green << 8 | blue


def _of_tiff(path: Path) -> Pixels:
    """Read a TIFF that Pillow cannot, such as one with the 64-bit labels that scikit-image gives."""
    from tifffile import TiffFile, TiffFileError

    logging.getLogger("tifffile").addHandler(logging.NullHandler())
    try:
        with TiffFile(path) as file:
            page = file.pages.first
            _check(path, page.size, len(file.pages) > 1 or page.ndim != 2)
            tags = {tag.code: tag.value for tag in page.tags.values()}
            return Pixels(np.nan_to_num(page.asarray()), calibration=_calibration(tags))
    except TiffFileError:
        raise ValueError("it is no whole image") from None


def _calibration(tags: Any) -> Calibration | None:
    """A pixel's size, from a TIFF's tags; None if the pixels are square and have no credible size.

    It comes from OME's description; or from the resolution, in the unit that ImageJ's description names, or in TIFF's
    own.
    """
    description = str(tags.get(_DESCRIPTION, ""))
    stated = dict(re.findall(r'PhysicalSize([XY](?:Unit)?)="([^"]*)"', description))
    if stated.keys() >= {"X", "Y"}:
        sizes, names = [float(stated[axis]) for axis in "XY"], [stated.get(f"{axis}Unit", "µm") for axis in "XY"]
    else:
        given = (tags.get(tag) or 0 for tag in (_X_RESOLUTION, _Y_RESOLUTION))
        sizes = [
            1 / ((one[0] / (one[1] or np.inf) if isinstance(one, tuple) else float(one)) or np.inf) for one in given
        ]
        named = dict(re.findall(r"(?m)^(y?unit)=(.+)", description))
        name = named.get("unit") or {2: "inch", 3: "cm"}.get(tags.get(_RESOLUTION_UNIT, 2), "")
        names = [name, named.get("yunit", name)]
    if not all(0 < size < np.inf for size in sizes):
        return None
    across, down = (unit_of(re.sub(r"\\u00[bB]5|Â?µ", "u", name.strip()), Dimension.SIZE) for name in names)
    width, height = sizes[0], sizes[1] * ((down.factor_to(across) if across and down else None) or 1.0)
    if across and across.quantity == "length" and (across.size < 0.01 or width * across.size <= _COARSEST):
        return Calibration(width, height, across)
    return None if np.isclose(width, height, 0.01, 0) else Calibration(1.0, height / width, Unit("widths"))
