"""Reading text as people save it, and writing files that are never seen half done."""

from __future__ import annotations

import codecs
import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from femyield.support.errors import InputError, RunError

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, if it has at most `limit` bytes."""
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            # A pipe states no size.
            data = b"" if size > limit else file.read(size or limit + 1)
    except FileNotFoundError:
        raise InputError("there is no such file", file=str(path)) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    if max(size, len(data)) > limit:
        raise InputError(f"is larger than the limit of {limit / 2**20:g} MB", file=str(path))
    return data


def read_text(path: Path, limit: int = 2**30) -> str:
    """Return a file in UTF-8, UTF-16 or an 8-bit encoding, with any line ends, as text with `\\n`."""
    return decode(read_bytes(path, limit), str(path))


def decode(data: bytes, file: str) -> str:
    """Return the text of `read_text`, from bytes."""
    for encoding in _encodings(data):
        with suppress(UnicodeDecodeError):
            text = data.decode(encoding)
            if "\0" not in text:
                return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError("is a spreadsheet or an archive, not text: save it as plain text or CSV", file=file)
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252", file=file)


def _encodings(data: bytes) -> tuple[str, ...]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return (encoding,)
    # Without a mark, UTF-16 shows by the zero byte beside each Latin letter.
    even, odd = data[:4096:2].count(0), data[1:4096:2].count(0)
    if even or odd:
        return ("utf-16-le" if odd > even else "utf-16-be",)
    # Latin-1 takes any bytes, so a comment in Shift JIS or GBK is garbled, and the rest is read.
    return ("utf-8", "cp1252", "latin-1")


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Yield a file that takes the place of `path` once it is whole and on the disk."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        with suppress(OSError):
            partial.unlink()


def write_atomically(path: Path, content: str | bytes) -> None:
    """Replace a file in one step. Text is written as UTF-8."""
    with replacing(path) as file:
        file.write(content.encode() if isinstance(content, str) else content)


def has_locks(folder: Path) -> bool:
    """Return False if a folder's file system refuses locks, as NFS and Lustre do when mounted without them."""
    if sys.platform == "win32":
        return True
    import fcntl

    with suppress(OSError), tempfile.TemporaryFile(dir=folder) as probe:  # a write will name what is wrong there
        try:
            for lock in (fcntl.flock, fcntl.lockf):  # the folder's kind, and SQLite's
                lock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
                lock(probe, fcntl.LOCK_UN)
        except OSError:
            return False
    return True


def make_folder(path: Path) -> None:
    """Make a folder that the user has named, with its parents."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError):
        raise InputError("is a file, where a folder is needed", file=str(path)) from None
    except PermissionError as error:
        raise InputError(f"cannot be made: {error.strerror}", file=str(path)) from None
    except OSError as error:
        raise RunError(f"{path}: cannot be made: {error.strerror}") from None
