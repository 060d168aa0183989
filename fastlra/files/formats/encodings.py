"""Text as people save it: in any usual encoding, and perhaps gzipped."""

import codecs
import gzip
import re
import zlib
from itertools import islice
from pathlib import Path

from fastlra.errors import InputError
from fastlra.files.cells.sheet import MOST_BYTES, check_size
from fastlra.files.complaints import warn
from fastlra.files.progress import advance

_PIECE = 2**24
# A file that unpacks to more is measured first, so that one past the limit takes no memory.
_MOST_UNMEASURED = 2**29
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
# What another code page looks like when read as Western: symbols in words, or runs of accents.
_GARBLED = re.compile(
    r"[^\x00-\x7f]{3}|[^\W\d][£¥¦§¨©ª¬¯±³¹º¼½¾¿Ÿ†‡ˆ‰][^\W\d]|[£¥¦¯Ÿ][^\W\d]|[^\W\d][³¹¿Ÿ]"
)


def read_text(path: Path) -> str:
    return read_utf8(path).decode()


def read_utf8(path: Path, encoding: str | None = None) -> bytes:
    """A file's text, with no mark at its start."""
    try:
        check_size(path.name, path.stat().st_size, MOST_BYTES, "bytes")
        data = path.read_bytes()
        if data.startswith(b"\x1f\x8b"):
            data = _unzipped(path)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot read {path}: {getattr(error, 'strerror', 0) or error}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{path.name} is a workbook or an archive, not text; save it as CSV")
    if not data.isascii() or b"\0" in data[:1000]:
        try:
            data = _decode(data, path.name, encoding).lstrip("\ufeff").encode()
        except InputError:
            raise
        except (ValueError, LookupError) as error:
            raise InputError(f"{path.name} cannot be decoded ({error}); save it as UTF-8") from None
    if b"\0" in data:
        raise InputError(f"{path.name} holds NUL bytes, so it is not text; save it as CSV in UTF-8")
    return data.rstrip(b"\x1a")


def _unzipped(path: Path) -> bytes:
    pieces: list[bytes] = []
    size = 0
    with path.open("rb") as packed, gzip.open(packed) as file:
        while piece := file.read(_PIECE):
            size += len(piece)
            check_size(path.name, size, MOST_BYTES, "bytes or more unpacked")
            pieces = [*pieces, piece] if size <= _MOST_UNMEASURED else []
            advance(f"Unpacking {path.name}", packed.tell() / path.stat().st_size)
    return b"".join(pieces) if pieces else gzip.decompress(path.read_bytes())


def _decode(data: bytes, label: str, encoding: str | None) -> str:
    for mark, marked in _MARKS:
        if data.startswith(mark):
            return data.decode(marked)
    head = data[:1000]
    if head.count(0) > len(head) // 4:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        if encoding is None:
            _refuse_damaged_utf8(data, label)
            encoding = _guess_code_page(data)
            warn(
                f"{label} is not UTF-8, and was read as {encoding}. If its names look wrong, set "
                "`encoding` in the settings."
            )
        return data.decode(encoding)


def _refuse_damaged_utf8(data: bytes, label: str) -> None:
    """Text in a code page is seldom valid UTF-8 by chance."""
    text = data.decode("utf-8", errors="replace")
    broken = text.count("\ufffd")
    if len(text) - len(text.encode("ascii", errors="ignore")) > 4 * broken:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{label}, line {line}: a byte is not UTF-8, as the rest is; retype it")


def _guess_code_page(data: bytes) -> str:
    # Only words with a high byte say anything; the numbers around them would drown them out.
    words = b" ".join(
        m[0] for m in islice(re.finditer(rb"[A-Za-z]{0,30}[\x80-\xff][@-\xff]*", data), 5_000)
    )
    western = words.decode("cp1252", errors="replace")
    if "\ufffd" not in western and not _GARBLED.search(western):
        return "cp1252"
    # Short Cyrillic passes for Korean, but its words are in title case or lower case.
    if all(
        re.fullmatch("[А-яЁё][а-яё]*", word) for word in words.decode("cp1251", "replace").split()
    ):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(words, cp_isolation=[page for page in _CODE_PAGES if page != "cp1252"]).best()
    if best is None:
        return "cp1252"
    # Short Chinese passes for Japanese, but in the half-width letters that nobody writes names in.
    is_narrow = re.search("[ｦ-ﾟ][一-鿿]|[一-鿿][ｦ-ﾟ]", str(best))
    return (
        "cp936" if is_narrow and "\ufffd" not in words.decode("cp936", "replace") else best.encoding
    )
