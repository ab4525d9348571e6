"""The generated closed loops are sound, and every peer is given the problem that we are."""

from functools import cache, partial
from itertools import accumulate

import numpy as np
import pytest

from bench import head_to_head, kkt, sequences
from bench.entrants import WARM, Entrant
from bench.peers import ADAPTERS, package_of
from bench.peers.common import UnableError
from bench.peers.ranges import Ranges
from bench.program import Change, Program, Sequence
from bench.trial import Trial

SMALL = {
    "servo": partial(sequences.servo, horizon=6),
    "biped": partial(sequences.biped, horizon=16),
    "crane": partial(sequences.crane, horizon=8),
    "masses": partial(sequences.masses, count=3, horizon=5),
    "quadrotor": partial(sequences.quadrotor, horizon=4),
    "pyramids": partial(sequences.quadruped, horizon=3, pyramids=True),
    "quadruped": partial(sequences.quadruped, horizon=3),
    "rocket": partial(sequences.rocket, horizon=5),
    "swarm": partial(sequences.swarm, drones=3, horizon=4),
    "trading": partial(sequences.trading, assets=6, periods=2),
    "scenarios": partial(sequences.scenarios, n=5, m=50),
    "grid": partial(sequences.grid, buses=12),
    "kelly": partial(sequences.kelly, assets=5, days=20),
    "parity": partial(sequences.parity, assets=12),
    "impact": partial(sequences.impact, assets=12),
    "fairness": partial(sequences.fairness, flows=20),
}


@cache
def small(name):
    if name != "reweighted":
        return SMALL[name](rounds=4)
    first, changes = small("pyramids")
    return Sequence(first, [c._replace(P=first.P * (2 + k)) for k, c in enumerate(changes)])


def programs(sequence):
    return list(accumulate(sequence.changes, Program.after, initial=sequence.first))


def worst_error(entrant, sequence):
    session, errors = entrant.start(sequence.first, 1e-8), []
    for change, program in zip((None, *sequence.changes), programs(sequence), strict=True):
        session.solve(change and session.prepared(change))
        errors.append(kkt.error(program, session.answer()))
    return max(errors)


@pytest.mark.parametrize("name", SMALL)
def test_every_round_moves_keeps_its_pattern_and_is_solved(name):
    first, *later = programs(small(name))
    for program in later:
        assert not np.array_equal(*(np.r_[p.q, p.b, p.A.data] for p in (program, first)))
        assert np.array_equal(program.A.indices, first.A.indices)
        assert np.array_equal(program.A.indptr, first.A.indptr)
    moves = name in ("pyramids", "quadruped", "swarm", "trading", "kelly", "parity")
    assert (not np.array_equal(later[-1].A.data, first.A.data)) == moves
    assert worst_error(WARM, small(name)) <= kkt.OUR_SLACK * 1e-8


@pytest.mark.parametrize("peer", ADAPTERS)
def test_a_peer_follows_changes_to_every_part(peer):
    pytest.importorskip(package_of(peer))
    errors = {}
    for name in "servo", "biped", "reweighted", "quadruped", "scenarios", "kelly", "fairness":
        if not small(name).first.cones() or "active set" not in peer:
            try:
                errors[name] = worst_error(Entrant(peer), small(name))
            except UnableError:
                continue
    assert errors and max(errors.values()) <= kkt.PEER_SLACK * 1e-8, errors


def test_qp_solvers_get_bounds_and_two_sided_rows():
    servo, biped = small("servo").first, small("biped").first
    boxed = Ranges(servo, bounds=True, infinity=np.inf).whole()
    assert boxed["C"].shape[0] == servo.zero
    assert np.array_equal(boxed["low"][:5], [-np.inf, -np.inf, -1, -np.inf, -1])
    ranged = Ranges(biped, bounds=True, infinity=np.inf)
    assert ranged.whole()["C"].shape[0] == len(biped.b) // 2
    assert set(ranged.after(Change(q=biped.q))) == {"q"}


def test_the_standing_is_against_the_fastest_verified_peer_on_the_rounds_it_finished():
    def run(solver, seconds, iterations=1):
        return Trial({"solver": solver, "warm ms": 1, "warm iterations": iterations}, seconds)

    peers = [run("osqp", []), run("piqp", [3]), run("qoco", [4, 16]), run("daqp", [1, 1])]
    row = head_to_head.standing(run("warm", [1, 3]), run("cold", [4, 4], 4), peers)
    assert (row["fastest peer"], row["speed-up, warm"], row["speed-up, cold"]) == (
        "daqp",
        0.5,
        0.25,
    )
    assert (row["fastest sparse peer"], row["speed-up over it"]) == ("piqp", 3)
