"""A file's bytes: limits on size, gzip, and writes that never leave half a file."""

from __future__ import annotations

import contextlib
import gzip
import io
import os
import secrets
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MAX_BYTES = 2**33
#: Compressed data may expand to this many bytes or by this factor, whichever allows more.
FREE_EXPANSION = 2**28
MAX_RATIO = 100

_PIECE = 2**22


def check_expansion(packed: int, unpacked: int) -> None:
    """Refuse compressed data that grows beyond what real problems do."""
    limit = min(MAX_BYTES, max(FREE_EXPANSION, MAX_RATIO * packed))
    if unpacked > limit:
        raise ValueError(
            f"{packed} compressed bytes expand beyond the limit of {limit}; "
            "if the file is genuine, store it uncompressed"
        )


def _gunzip(content: bytes) -> bytes:
    try:
        # The first pass keeps nothing, so that refusing a bomb takes no memory.
        with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
            size = 0
            while piece := stream.read(_PIECE):
                size += len(piece)
                check_expansion(len(content), size)
            stream.seek(0)
            return stream.read(size)
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise ValueError(f"the gzip data is cut off or damaged ({error})") from None


def load(file: Path) -> bytes:
    """The content of a file, unpacked if it is gzipped."""
    if (size := file.stat().st_size) > MAX_BYTES:
        raise ValueError(f"the file has {size} bytes, and the limit is {MAX_BYTES}")
    content = file.read_bytes()
    # A download is sometimes gzipped a second time on its way.
    for _ in range(2):
        if content.startswith(b"\x1f\x8b"):
            content = _gunzip(content)
    if not content:
        raise ValueError("the file is empty")
    return content


@contextlib.contextmanager
def _replacing(file: Path) -> Iterator[Any]:
    if file.exists() and not file.is_file():
        # A pipe or a device is written to, not replaced.
        with file.open("wb") as stream:
            yield stream
        return
    target = file.resolve()
    draft = target.with_name(f".soccore-{secrets.token_hex(8)}.tmp")
    try:
        with draft.open("xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(file)) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def store(file: Path, content: bytes) -> None:
    """Write a file, gzipped if its name ends in .gz. A failure leaves the old file as it was."""
    if file.suffix.lower() == ".gz":
        content = gzip.compress(content, compresslevel=6, mtime=0)
    with _replacing(file) as stream:
        stream.write(content)
