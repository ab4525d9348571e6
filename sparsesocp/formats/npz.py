"""Our own format: a NumPy archive of plain arrays. It never uses pickle."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from sparsesocp.formats import results
from sparsesocp.formats.archive import Archive, encode
from sparsesocp.formats.errors import FormatError
from sparsesocp.problem import (
    Cones,
    Problem,
    RowLabels,
    curved_count,
    labels_of,
    updated,
    with_labels,
)
from sparsesocp.result import Result

VERSION = 2  # for exponential and power cones. Without them, 0.1.0 can read what we write.

Arrays = dict[str, np.ndarray]
_CSC_PARTS = ("data", "indices", "indptr")
_LABELS = ("row_names", "row_owner", "row_sign")
_STRUCTURE = {"zero", "nonneg", "soc", "exp", "power", "maximize", "names", *_LABELS}


def encode_problems(problems: Sequence[Problem]) -> bytes:
    """The archive. A later round stores its offset, and the arrays that it changes."""

    def changes() -> Iterator[Arrays]:
        before: Arrays = {}
        for after in map(_arrays_of, problems):
            yield {
                name: array
                for name, array in after.items()
                if name == "offset" or not (before and np.array_equal(before[name], array))
            }
            before = after

    curved = any(curved_count(problem.cones) for problem in problems)
    return _encode("problems", len(problems), changes(), VERSION if curved else 1)


def encode_results(records: Sequence[dict[str, Any]]) -> bytes:
    """The archive of some results' fields. The decrements are ragged, so they are JSON text."""
    plain = (record | {"decrements": results.as_json(record["decrements"])} for record in records)
    return _encode("results", len(records), plain, 1)


def _encode(content: str, count: int, rounds: Iterable[dict[str, Any]], version: int) -> bytes:
    members: dict[str, Any] = {"sparsesocp_version": version, "content": content, "count": count}
    for index, arrays in enumerate(rounds):
        members |= {_prefix(index, count) + name: array for name, array in arrays.items()}
    return encode(members)


def _prefix(index: int, count: int) -> str:
    return f"{index}/" * (count > 1)


def _arrays_of(problem: Problem) -> Arrays:
    n, cones = len(problem.q), problem.cones
    parts = {"q": problem.q, "b": problem.b, "offset": problem.offset, "maximize": problem.maximize}
    parts |= {"zero": cones.zero, "nonneg": cones.nonneg, "soc": np.array(cones.soc, np.int64)}
    parts |= {"exp": cones.exp, "power": np.array(cones.power, float)}
    parts["names"] = np.array(problem.names or (), dtype=str)
    names, owner, sign = labels_of(problem) or ((), np.zeros(0, int), np.zeros(0, int))
    parts |= dict(zip(_LABELS, (np.array(names, dtype=str), owner, sign), strict=True))
    P = sp.csc_matrix((n, n)) if problem.P is None else problem.P
    for name, M in ("A", problem.A), ("P", P):
        parts |= {f"{name}_{part}": getattr(M, part) for part in _CSC_PARTS}
    return {name: np.asarray(part) for name, part in parts.items()}


def read_problems(archive: Archive) -> list[Problem]:
    """The problems in an archive. They share the arrays that did not change."""
    problems: list[Problem] = []
    arrays: Arrays = {"exp": np.array(0), "power": np.zeros(0)}  # 0.2.0 wrote none of these
    arrays |= dict.fromkeys(_LABELS, np.zeros(0))
    for changes in _rounds(archive, "problems"):
        arrays |= changes
        try:
            problems.append(_problem(arrays, set(changes), problems[-1] if problems else None))
        except KeyError as why:
            raise FormatError(f"the archive lacks the array {why}") from None
        except TypeError as why:
            raise FormatError(f"an array has the wrong type or shape: {why}") from None
    return problems


def _problem(arrays: Arrays, changed: set[str], before: Problem | None) -> Problem:
    m, n = len(arrays["b"]), len(arrays["q"])
    if before is not None and (changed & _STRUCTURE or before.A.shape != (m, n)):
        before = None
    parts: dict[str, Any] = {}
    for name in "q", "b", "offset":
        if before is None or name in changed:
            parts[name] = arrays[name]
    for name, rows in ("A", m), ("P", n):
        keys = [f"{name}_{part}" for part in _CSC_PARTS]
        if before is None or changed.intersection(keys):
            parts[name] = _matrix(name, (rows, n), *(arrays[key] for key in keys))
    if before is not None:
        return updated(before, **parts)
    zero, nonneg, exp = (arrays[name].item() for name in ("zero", "nonneg", "exp"))
    cones = Cones(zero, nonneg, arrays["soc"], exp, arrays["power"])
    names = arrays["names"].tolist() or None
    problem = Problem(**parts, cones=cones, maximize=arrays["maximize"].item(), names=names)
    return _labelled(problem, *(arrays[name] for name in _LABELS))


def _labelled(problem: Problem, names: np.ndarray, owner: np.ndarray, sign: np.ndarray) -> Problem:
    if not (names.size or owner.size or sign.size):
        return problem
    fits = owner.shape == sign.shape == problem.b.shape and names.ndim == 1
    fits = fits and (names.dtype.kind, owner.dtype.kind, sign.dtype.kind) == ("U", "i", "i")
    if not fits or ((owner < -1) | (owner >= len(names)) | (np.abs(sign) != 1)).any():
        raise FormatError(f"{', '.join(_LABELS)} do not describe the {len(problem.b)} rows of A")
    return with_labels(problem, RowLabels(tuple(names.tolist()), owner, sign))


def _matrix(
    name: str, shape: tuple[int, int], data: np.ndarray, indices: np.ndarray, indptr: np.ndarray
) -> sp.csc_matrix:
    if indices.dtype.kind not in "iu" or indptr.dtype.kind not in "iu":
        raise FormatError(f"the indices of {name} must be integers")
    if (np.diff(indptr.astype(np.int64)) < 0).any():
        raise FormatError(f"{name}_indptr must not decrease")
    return sp.csc_matrix((data, indices, indptr), shape=shape)


def read_results(archive: Archive) -> list[Result]:
    """The results in an archive."""
    found = []
    for arrays in _rounds(archive, "results"):
        fields = {name: array if array.ndim else array.item() for name, array in arrays.items()}
        if "decrements" in fields:
            fields["decrements"] = json.loads(str(fields["decrements"]))
        found.append(results.result_from(fields))
    return found


def _rounds(archive: Archive, wanted: str) -> list[Arrays]:
    if "sparsesocp_version" not in archive.names:
        raise FormatError(
            "the archive is not a sparsesocp file: it has no sparsesocp_version"
            + ", nor the P and q of a qpsolvers file" * (wanted == "problems")
        )
    members = {name: archive.array(name) for name in archive.names}
    header = [members.pop(name, None) for name in ("sparsesocp_version", "content", "count")]
    version, content, count = (None if a is None or a.ndim else a.item() for a in header)
    if version not in range(1, VERSION + 1):
        raise FormatError(
            f"the archive has format version {version}, and this sparsesocp reads 1 to {VERSION}; "
            "a later release may read it"
        )
    if content != wanted:
        raise FormatError(f"the file holds {content}, not {wanted}")
    rounds: dict[str, Arrays] = defaultdict(dict)
    for name, array in members.items():
        index, slash, field = name.rpartition("/")
        rounds[index + slash][field] = array
    prefixes = [_prefix(index, len(rounds)) for index in range(len(rounds))]
    if not rounds or count != len(rounds) or set(prefixes) != rounds.keys():
        raise FormatError(f"the archive's arrays do not make up the {count} rounds it announces")
    return [rounds[prefix] for prefix in prefixes]
