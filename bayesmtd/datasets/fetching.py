"""Finding a pinned file: in the user's own folder, in the cache, or at its origin."""

import hashlib
import os
import sys
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import pandas as pd

from bayesmtd.errors import DataError

FOLDER_VARIABLE = "BAYESMTD_DATA"
HOST = "https://raw.githubusercontent.com"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class PinnedFile:
    """A file at one commit of a GitHub repository.

    ``sha256`` is that of its bytes or, if ``values_in`` names a column of a CSV file, that of the column's
    values joined by commas.
    """

    repository: str
    commit: str
    path: str
    sha256: str
    values_in: str | None = None

    @property
    def name(self) -> str:
        return PurePosixPath(self.path).name

    @property
    def url(self) -> str:
        return f"{HOST}/{self.repository}/{self.commit}/{self.path}"

    def matches(self, file: Path) -> bool:
        if self.values_in is None:
            return hashlib.sha256(file.read_bytes()).hexdigest() == self.sha256
        try:
            values = pd.read_csv(file)[self.values_in]
        except (KeyError, ValueError):
            return False
        return hashlib.sha256(",".join(map(str, values)).encode()).hexdigest() == self.sha256


def fetch(pinned: PinnedFile, credit: str) -> Path:
    """The path of a checked copy."""
    folder = os.environ.get(FOLDER_VARIABLE)
    if not folder:
        return _from_cache(pinned, credit)
    if not Path(folder).expanduser().is_dir():
        raise DataError(f"{FOLDER_VARIABLE} names {folder}, which is not a folder. Correct it, or unset it.")
    own = Path(folder).expanduser() / pinned.name
    if not own.is_file():
        return _from_cache(pinned, credit)
    if not pinned.matches(own):
        raise DataError(
            f"{own} is damaged or edited: its contents do not match their checksum. "
            f"Replace it with {pinned.url}, or unset {FOLDER_VARIABLE} to have it downloaded."
        )
    return own


def _from_cache(pinned: PinnedFile, credit: str) -> Path:
    import pooch

    cached = Path(pooch.os_cache("bayesmtd")) / f"{pinned.sha256[:12]}-{pinned.name}"
    if cached.is_file() and pinned.matches(cached):
        return cached

    # pooch moves the file into the cache only if this returns, so a bad download is never kept.
    def download_and_check(url: str, scratch: str, caller: Any) -> None:
        pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS)(url, scratch, caller)
        if not pinned.matches(Path(scratch)):
            raise DataError(
                f"The download of {url} does not match its checksum, and was discarded. Try again, or put a "
                f"true copy of {pinned.name} in a folder and name that in {FOLDER_VARIABLE}."
            )

    print(f"Downloading {pinned.url}\nCredit: {credit}", file=sys.stderr)
    logger = pooch.get_logger()
    level = logger.level
    logger.setLevel("WARNING")
    try:
        cached.unlink(missing_ok=True)
        pooch.retrieve(pinned.url, None, cached.name, cached.parent, downloader=download_and_check)
    except OSError as error:
        raise DataError(
            f"Cannot download {pinned.url} into {cached.parent} ({type(error).__name__}). Check the connection, "
            f"or put {pinned.name} in a folder and name that in {FOLDER_VARIABLE}."
        ) from error
    finally:
        logger.setLevel(level)
    return cached
