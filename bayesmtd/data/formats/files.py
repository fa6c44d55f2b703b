"""A path, standard input or an open file, as bytes, whatever its compression."""

import bz2
import gzip
import io
import lzma
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import IO, Any

from bayesmtd.errors import DataError

STANDARD_INPUT = "-"
_DECOMPRESSORS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ": lzma.open}
_DECOMPRESSORS |= {b"BZh%d1AY&SY" % level: bz2.open for level in range(1, 10)}
_HEAD_SIZE = 1 << 16


@dataclass(eq=False)
class File:
    """``origin`` is a path, or the content of a stream, which can be read only once.

    ``parsed`` keeps what has been made of it, so that a second look costs nothing and repeats no warning.
    """

    name: str
    origin: Path | bytes
    parsed: dict[Any, Any] = field(default_factory=dict)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        try:
            with io.BytesIO(self.origin) if isinstance(self.origin, bytes) else self.origin.open("rb") as raw:
                start = raw.read(16)
                raw.seek(0)
                unpack = next((own for mark, own in _DECOMPRESSORS.items() if start.startswith(mark)), None)
                yield unpack(raw) if unpack else raw
        except FileNotFoundError:
            raise DataError(
                f"There is no file {self.name[:200]!r}. A string is always taken as a path; "
                "pass a list for the values themselves."
            ) from None
        except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
            raise DataError(f"Cannot read {self.name[:200]}: {getattr(error, 'strerror', '') or error}.") from None

    def read(self) -> bytes:
        with self.open() as stream:
            return stream.read()

    @cached_property
    def head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD_SIZE)

    @property
    def size(self) -> int:
        """In bytes, before any unpacking."""
        return len(self.origin) if isinstance(self.origin, bytes) else self.origin.stat().st_size

    @property
    def short_name(self) -> str | None:
        """Without the folder, which is no business of a report's readers."""
        return None if isinstance(self.origin, bytes) else self.origin.name

    def __str__(self) -> str:
        return self.name


def settled(source: Any) -> Any:
    """A `File` for whatever names one or is one, and any other source as it is."""
    if isinstance(source, str) and source == STANDARD_INPUT:
        return _drained(getattr(sys.stdin, "buffer", sys.stdin), "standard input")
    if isinstance(source, str | os.PathLike):
        path = Path(os.path.expanduser(source))
        is_pipe = os.path.exists(path) and (path.is_fifo() or path.is_char_device())
        return File(os.fspath(source), path.read_bytes() if is_pipe else path)
    if not isinstance(source, File) and callable(getattr(type(source), "read", None)):
        name = getattr(source, "name", None)
        return _drained(source, name if isinstance(name, str) else "the open file")
    return source


def _drained(stream: Any, name: str) -> File:
    content = stream.read()
    return File(name, content.encode() if isinstance(content, str) else content)
