"""Runs a solver in a process of its own, which has its own memory and can be stopped on time."""

import multiprocessing
import pickle
import resource
import sys
import tempfile
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import psutil

from bench.entrants import Entrant
from bench.peers import PACKAGES, QUADRATIC
from bench.peers.common import UnableError
from bench.sequences import banded, convoy

MIB = 2**20
_OPERATING_SYSTEM_UNIT = 1 if sys.platform == "darwin" else 1024  # of ru_maxrss, in bytes

# Children fork from a server that has only imported the solvers: it never holds a problem.
_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload(
    [__name__, "sparsesocp", "pymetis", "sksparse.cholmod", "bench.peers.bare_moreau", *PACKAGES]
)


class Outcome(NamedTuple):
    records: list[Any]
    stopped: str  # why the work did not finish, or "" if it did


def resident_mib() -> float:
    return psutil.Process().memory_info().rss / MIB


def peak_mib() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * _OPERATING_SYSTEM_UNIT / MIB


def _rehearse(entrant: Entrant) -> None:
    """Load the libraries and the compiled kernels, which only the start-up benchmark times."""
    if entrant.name in QUADRATIC:
        return
    sequences = [banded(n=20, m=40, rounds=1)]
    if entrant.ours:
        sequences.append(convoy(vehicles=2, horizon=40, rounds=1))
    for first, changes in sequences:
        session = entrant.start(first, 1e-6)
        for change in (None, *changes):
            session.solve(change and session.prepared(change))


def _child(entrant: Entrant, folder: Path, parent: Connection) -> None:
    try:
        _rehearse(entrant)
        with (folder / "job").open("rb") as file:
            work, arguments = pickle.load(file)
        parent.send("")
        for number, record in enumerate(work(entrant, *arguments)):
            with (folder / "draft").open("wb") as file:
                pickle.dump(record, file, pickle.HIGHEST_PROTOCOL)
            (folder / "draft").rename(folder / f"{number:08}.record")
        parent.send("")
    except ImportError as why:
        parent.send(f"not installed: {why.name or why}")
    except UnableError as why:
        parent.send(f"unable: {why}")
    except Exception as why:  # whatever a solver raises is a result, to be reported
        parent.send(f"raised {type(why).__name__}: {why}")


def isolated(
    work: Callable[..., Iterator[Any]], entrant: Entrant, *arguments: Any, budget: float
) -> Outcome:
    """What `work(entrant, *arguments)` yields in a new process within `budget` seconds.

    Records go through files, so that this process sleeps while the other is timed.
    """
    with tempfile.TemporaryDirectory(prefix="bench-") as name:
        folder, (inbox, outbox) = Path(name), _CONTEXT.Pipe(duplex=False)
        with (folder / "job").open("wb") as file:
            pickle.dump((work, arguments), file, pickle.HIGHEST_PROTOCOL)
        process = _CONTEXT.Process(target=_child, args=(entrant, folder, outbox))
        process.start()
        outbox.close()
        try:
            stopped = inbox.recv()  # the clock starts once the child is ready
            if not stopped:
                stopped = inbox.recv() if inbox.poll(budget) else f"past the budget of {budget:g} s"
        except EOFError:
            process.join()
            stopped = f"crashed with exit code {process.exitcode}"
        finally:
            process.kill()
            process.join()
            inbox.close()
        paths = sorted(folder.glob("*.record"))
        return Outcome([pickle.loads(path.read_bytes()) for path in paths], stopped)
