"""Records a closed loop once, so that every solver can be given the very same rounds."""

from collections.abc import Callable

from bench.entrants import WARM
from bench.program import Change, Floats, Program, Sequence


def record(first: Program, respond: Callable[[Floats], Change], rounds: int) -> Sequence:
    """`respond` turns a round's x into the next round's data.

    sparsesocp drives the loop. Its answers here only choose the data, and are judged in the replay.
    """
    driver, changes = WARM.start(first, 1e-8), list[Change]()
    driver.solve(None)
    while True:
        changes.append(respond(driver.answer().x))
        if len(changes) >= rounds:
            return Sequence(first, changes)
        driver.solve(driver.prepared(changes[-1]))
