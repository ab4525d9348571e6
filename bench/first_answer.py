"""The program that the start-up benchmark times: import one solver, and solve a small problem.

Usage: python -m bench.first_answer SOLVER FILE. The answer is pickled into FILE.
"""

import pickle
import sys
from pathlib import Path

from bench.entrants import Entrant
from bench.program import Program
from bench.sequences import banded

TOL = 1e-8


def small_program() -> Program:
    return banded(n=20, m=40, rounds=0).first


if __name__ == "__main__":
    if sys.argv[1] == "moreau":
        import bench.peers.bare_moreau  # noqa: F401
    session = Entrant(sys.argv[1]).start(small_program(), TOL)
    session.solve(None)
    Path(sys.argv[2]).write_bytes(pickle.dumps(session.answer()))
