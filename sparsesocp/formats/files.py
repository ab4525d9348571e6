"""Bytes in and out: compression, and writes that are all or nothing."""

import bz2
import gzip
import io
import os
import re
import shutil
import stat
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from sparsesocp.formats.errors import MAX_BYTES, FormatError

EXTENSIONS = {
    ".cbf": "cbf",
    ".mps": "mps",
    ".qps": "mps",
    ".sif": "mps",
    ".lp": "lp",
    ".mat": "sedumi",
    ".npz": "npz",
    ".json": "json",
    ".csv": "csv",
}
_CHUNK = 2**22
_XZ_PIECE = 2**14  # small, since the rest of a piece is copied at the end of each stream
_XZ_MEMORY = 2**30  # for the dictionary; the strongest preset of xz takes 2**26
_TOO_LARGE = "the content is past the limit of {:,} bytes"
_GZIP, _BZIP2, _XZ = b"\x1f\x8b", rb"BZh[1-9]", b"\xfd7zXZ"
_OTHER_COMPRESSION = {b"\x28\xb5\x2f\xfd": "Zstandard", b"\x1f\x9d": "compress"}
_PACKED = re.compile(b"|".join([_GZIP, _BZIP2, _XZ, *map(re.escape, _OTHER_COMPRESSION)]))


def format_of(path: Path) -> str | None:
    """The format that the extension stands for, looking past `.gz`, `.bz2` and `.xz`."""
    return EXTENSIONS.get(Path(re.sub(r"\.(gz|bz2|xz)$", "", path.name.lower())).suffix)


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """The file's content, which can be read again. Its first bytes, not its name, tell if it is
    compressed."""
    with open(path, "rb") as file:
        status = os.fstat(file.fileno())
        if status.st_size > MAX_BYTES:
            raise FormatError(_TOO_LARGE.format(MAX_BYTES))
        if stat.S_ISREG(status.st_mode) and not _PACKED.match(file.peek()):
            yield file
        else:
            with io.BytesIO(_unpacked(_read_all(file))) as content:
                yield content


def _unpacked(data: bytes) -> bytes:
    for magic, tool in _OTHER_COMPRESSION.items():
        if data.startswith(magic):
            raise FormatError(
                f"the file is packed with {tool}; unpack it, or use gzip, bzip2 or xz"
            )
    try:
        if data.startswith(_GZIP):
            return _read_all(gzip.GzipFile(fileobj=io.BytesIO(data)))
        if re.match(_BZIP2, data):
            return _read_all(bz2.BZ2File(io.BytesIO(data)))
        if data.startswith(_XZ):
            return _unpack_xz(data)
    except EOFError:
        raise FormatError("the compressed data ends early: the file is cut off") from None
    except (OSError, zlib.error) as why:
        raise FormatError(f"the compressed data is damaged: {why}") from None
    return data


def _read_all(file: io.BufferedIOBase) -> bytes:
    content = io.BytesIO()
    while chunk := file.read(_CHUNK):
        content.write(chunk)
        if content.tell() > MAX_BYTES:
            raise FormatError(_TOO_LARGE.format(MAX_BYTES))
    return content.getvalue()


def _unpack_xz(data: bytes) -> bytes:
    """`lzma.LZMAFile` would allocate whatever dictionary the header claims."""
    import lzma  # some builds of Python lack it

    content, stream = io.BytesIO(), None
    for start in range(0, len(data), _XZ_PIECE):
        piece = data[start : start + _XZ_PIECE]
        # Files that were joined hold several streams, which zeros may pad.
        while piece := piece if stream else piece.lstrip(b"\0"):
            stream = stream or lzma.LZMADecompressor(lzma.FORMAT_XZ, memlimit=_XZ_MEMORY)
            try:
                content.write(stream.decompress(piece, MAX_BYTES + 1 - content.tell()))
            except lzma.LZMAError as why:
                raise OSError(why) from None
            if content.tell() > MAX_BYTES:
                raise FormatError(_TOO_LARGE.format(MAX_BYTES))
            piece, stream = stream.unused_data, None if stream.eof else stream
    if stream:
        raise EOFError
    return content.getvalue()


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """A stream whose content takes the place of `path` if the block ends without an error."""
    if path.exists() and not path.is_file():
        raise FileExistsError(f"{path} exists and is not a regular file")
    target = path.resolve()  # a symbolic link stays one
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with open(draft, "xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as why:
        if why.errno is None:
            raise
        raise OSError(why.errno, why.strerror, str(path)) from None
    finally:
        if draft.exists():
            draft.unlink()


@contextmanager
def saving(path: Path) -> Iterator[IO[bytes]]:
    """Like `replacing`, and compressed if the name ends in `.gz`, `.bz2` or `.xz`."""
    with replacing(path) as file:
        if path.suffix.lower() == ".gz":
            with gzip.GzipFile("", "wb", compresslevel=6, fileobj=file, mtime=0) as packed:
                yield cast(IO[bytes], packed)
        elif path.suffix.lower() == ".bz2":
            with bz2.BZ2File(file, "wb") as packed_harder:
                yield packed_harder
        elif path.suffix.lower() == ".xz":
            import lzma

            with lzma.LZMAFile(file, "wb") as packed_hardest:
                yield packed_hardest
        else:
            yield file
