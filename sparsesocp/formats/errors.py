"""How a file is refused or warned about, and the limits past which it is refused."""

import inspect
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A few bytes of header can claim any size. These bound the memory that such a claim can take.
MAX_DIMENSION = 20_000_000  # variables, rows or cones
MAX_ENTRIES = 100_000_000  # stored entries of one matrix
MAX_BYTES = 2**30  # of a file, after decompression

_PATH: ContextVar[str | None] = ContextVar("path", default=None)


class FormatError(ValueError):
    """A file is malformed, or its format and this solver cannot both express the problem.

    `cause` says why. `path` and `line` (counted from 1) say where, or are None.
    """

    def __init__(self, cause: str, line: int | None = None, path: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.line, self.path = cause, line, path

    def __str__(self) -> str:
        place = _place(self.path, self.line)
        return f"{place}: {self.cause}" if place else self.cause


def _place(path: str | None, line: int | None) -> str:
    return ", ".join(filter(None, [path, f"line {line}" if line else None]))


@contextmanager
def located(path: str | os.PathLike[str]) -> Iterator[None]:
    """Name the file in any warning or refusal, including those of `Problem`."""
    token = _PATH.set(os.fspath(path))
    try:
        yield
    except FormatError as why:
        why.path = os.fspath(path)
        raise
    except ValueError as why:
        raise FormatError(str(why), path=os.fspath(path)) from why
    finally:
        _PATH.reset(token)


def warn(cause: str, line: int | None = None) -> None:
    """Tell the caller of `read` or `write` that something was left out, replaced or is in doubt."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").startswith("sparsesocp."):
        level, frame = level + 1, frame.f_back
    place = _place(_PATH.get(), line)
    warnings.warn(f"{cause} ({place})" if place else cause, stacklevel=level)


def unsupported(what: str, line: int | None = None) -> FormatError:
    """The refusal of content that this solver has no use for."""
    return FormatError(
        f"{what} are not supported; sparsesocp reads linear and convex quadratic programs with "
        "second-order cones, and from CBF also exponential and power cones",
        line,
    )


def needs_relaxing(what: str, line: int) -> FormatError:
    """The refusal of discrete variables."""
    return FormatError(
        f"the problem has {what}; to take its continuous relaxation, pass relax=True or --relax",
        line,
    )


def require_within(limit: int, count: float, what: str, line: int | None = None) -> None:
    """Refuse a claimed size before anything of that size is allocated."""
    if count > limit:
        raise FormatError(f"{count:,} {what} are past the limit of {limit:,}", line)


def quoted(text: str | bytes) -> str:
    """A piece of the file, short and printable enough for a message."""
    text = text.decode(errors="replace") if isinstance(text, bytes) else text
    return repr(text if len(text) <= 40 else text[:37] + "...")
