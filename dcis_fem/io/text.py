"""Reading a user's file as text, whatever wrote it."""

import codecs
from pathlib import Path

from dcis_fem.errors import InputError

MEGABYTE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def check_file(path: Path, limit: int) -> None:
    """Refuse a file that is missing, empty or too large, without reading it."""
    try:
        if not path.is_file():
            raise InputError(f"{path} {'is not a file' if path.exists() else 'does not exist'}; check the path")
        size = path.stat().st_size
        path.open("rb").close()
    except (OSError, ValueError) as error:
        raise error if isinstance(error, InputError) else InputError(f"{path} cannot be read: {error}") from None
    if not size:
        raise InputError(f"{path} is empty; export or save it again")
    if size > limit:
        raise InputError(f"{path} has {size / MEGABYTE:,.0f} MB, past the limit of {limit / MEGABYTE:,.0f} MB; thin it")


def read_text(path: Path, limit: int) -> str:
    """The file's text, with plain line ends and no byte-order mark."""
    check_file(path, limit)
    text = _decode(path.read_bytes())
    if "\0" in text.rstrip("\0"):
        raise InputError(f"{path} is not a text file; export it as text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n").replace("\ufeff", "").rstrip("\0\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    head = data[:2000]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) > 0:
            return data.decode(encoding, errors="replace")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    # Western text has lone accents and signs, as in "µmol" and "°C". Runs of high bytes are another script.
    if not any(a > 127 and b > 127 and c > 127 for a, b, c in zip(data[:20_000], data[1:], data[2:], strict=False)):
        return data.decode("cp1252", errors="replace")
    from charset_normalizer import from_bytes

    guess = from_bytes(data[:200_000]).best()
    return data.decode(guess.encoding if guess else "cp1252", errors="replace")
