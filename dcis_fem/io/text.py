"""Reading a user's file as text, whatever wrote it."""

import codecs
import gzip
import hashlib
import re
import zlib
from collections.abc import Iterator
from pathlib import Path

from dcis_fem.errors import InputError

MEGABYTE = 1_000_000
_GZIP = b"\x1f\x8b"
_MOST_PACKED = 200  # real tables and outlines shrink 5 to 50 times; only a file of one repeated byte nears 1,000
_ANY_PACKING = 20 * MEGABYTE  # below this a file is harmless, however well it was packed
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


def check_unpacked(path: Path, size: int, limit: int) -> None:
    """Refuse a compressed file that unpacks to at least `size` bytes, if that is too much."""
    most = min(limit, max(_ANY_PACKING, _MOST_PACKED * path.stat().st_size))
    if size > most:
        raise InputError(f"{path} unpacks to more than {most / MEGABYTE:,.0f} MB, the limit for its size; thin it")


def chunks(path: Path, limit: int) -> Iterator[bytes]:
    """The file's bytes in pieces, unpacked if gzip packed them."""
    check_file(path, limit)
    with path.open("rb") as file:
        packed, size = file.read(2) == _GZIP, 0
    try:
        with gzip.open(path) if packed else path.open("rb") as stream:
            while chunk := stream.read(MEGABYTE):
                check_unpacked(path, size := size + len(chunk), limit)
                yield chunk
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path} is truncated or cannot be read ({error}); export it again") from None


def file_digest(*paths: Path) -> str:
    """A short hash of the files' contents, one after another."""
    digest = hashlib.sha256()
    for path in paths:
        with path.open("rb") as file:
            while chunk := file.read(MEGABYTE):
                digest.update(chunk)
    return digest.hexdigest()[:16]


def read_text(path: Path, limit: int, most_lines: int | None = None) -> str:
    """The file's text, with plain line ends and no byte-order mark.

    The limits on bytes and lines are checked in a first pass, before the whole file is held in memory.
    """
    feeds = returns = 0
    for index, chunk in enumerate(chunks(path, limit)):
        if not index and not chunk.strip(b"\0"):
            raise InputError(f"{path} is not a text file; export it as text")
        feeds, returns = feeds + chunk.count(b"\n"), returns + chunk.count(b"\r")
        if most_lines and (feeds or returns) > most_lines:
            raise InputError(f"{path} has more than {most_lines:,} rows; keep every tenth, or a shorter stretch")
    text = _decode(b"".join(chunks(path, limit)))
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
    lenient = data.decode("utf-8", errors="replace")
    if 0 < 2 * lenient.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f]", lenient[:1_000_000])):
        return lenient  # UTF-8 with a stray byte: in another code page, hardly any high byte would decode
    # Western text has lone accents and signs, as in "µmol" and "°C". Runs of high bytes are another script.
    if not any(a > 127 and b > 127 and c > 127 for a, b, c in zip(data[:20_000], data[1:], data[2:], strict=False)):
        return data.decode("cp1252", errors="replace")
    from charset_normalizer import from_bytes

    guess = from_bytes(data[:200_000]).best()
    return data.decode(guess.encoding if guess else "cp1252", errors="replace")
