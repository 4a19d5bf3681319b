"""Small text files, as people and their editors save them."""

import codecs
import re
from pathlib import Path

from geo_ishai.core.errors import ConfigurationError

MAX_BYTES = 1_000_000

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = re.compile("[\ufeff\u200b\x1a]")  # stray marks, zero-width spaces, and DOS's end of file
_CONTROL = re.compile("[\x00-\x08\x0e-\x1f]")


def read_lines(path: Path, what: str) -> list[str]:
    """Lines of a file in UTF-8, UTF-16, UTF-32 or Latin-1, with any line ending. `what` names it in messages."""
    try:
        with path.open("rb") as stream:
            data = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise ConfigurationError(f"{what} {path} cannot be read: {error.strerror}") from error
    if len(data) > MAX_BYTES:
        raise ConfigurationError(f"{what} {path} is larger than the limit of {MAX_BYTES:,} bytes")
    try:
        text = _INVISIBLE.sub("", _decode(data))
    except UnicodeDecodeError as error:
        raise ConfigurationError(f"{what} {path} is not whole {error.encoding} text: save it as UTF-8") from error
    if _CONTROL.search(text):
        raise ConfigurationError(f"{what} {path} is not a text file")
    return re.split(r"\r*\n|\r", text)


def encodable(text: str) -> str:
    """With `?` for the bytes of an argument or path that the locale could not decode, which no file can store."""
    return text.encode(errors="replace").decode()


def marked_encoding(start: bytes) -> str:
    """The encoding that a file's first four bytes declare, or else UTF-8. Decoding with it drops the mark."""
    return next((encoding for mark, encoding in _MARKS if start.startswith(mark)), "utf-8-sig")


def _decode(data: bytes) -> str:
    if (encoding := marked_encoding(data)) != "utf-8-sig":
        return data.decode(encoding)
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) // 4:  # UTF-16 without its mark
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    # Line by line, since two editors may each have left their own encoding in one file.
    return "".join(map(_decode_line, data.splitlines(keepends=True)))


def _decode_line(data: bytes) -> str:
    for encoding in ("utf-8", "cp1252"):
        try:
            return data.decode(encoding)
        except UnicodeDecodeError:
            continue
    return data.decode("latin-1")
