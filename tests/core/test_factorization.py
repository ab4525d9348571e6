"""Both back ends against dense algebra, on quasi-definite matrices of many shapes."""

import numpy as np
import pytest
import scipy.sparse as sp

from sparsesocp.linalg import backend as linear
from sparsesocp.linalg import choice, ldl, memory, ordering
from sparsesocp.linalg.pattern import Pattern, graph_of
from sparsesocp.runtime.host import Host


def pattern_of(K):
    lower, none = sp.tril(K, format="csc"), np.zeros(0, dtype=np.int64)
    lower.sort_indices()
    signs = np.sign(K.diagonal())
    return Pattern(
        lower.indptr.astype(np.int64), lower.indices, signs, signs < 0, none, none
    ), lower.data


def quasi_definite(rng, n, m, per_row, dense_rows=0):
    root = sp.random(n, n, min(1, per_row / n), random_state=rng)
    B = sp.vstack(
        [sp.random(m, n, min(1, per_row / n), random_state=rng), rng.random((dense_rows, n))]
    )
    C = sp.diags(rng.uniform(0.1, 1, m + dense_rows), shape=(B.shape[0],) * 2)
    return sp.bmat([[root.T @ root + sp.eye(n), B.T], [B, -C]], "csc")


def grid(side, dimensions):
    line, K = sp.diags([-1.0, 2.1, -1.0], [-1, 0, 1], (side, side)), sp.csc_matrix((1, 1))
    for _ in range(dimensions):
        K = sp.kronsum(K, line)
    return K.tocsc()


def analyzed(pattern, name):
    host = Host()
    backend = choice.analyze(pattern, name, 1, 1, host)
    backend.host = host
    return backend


def with_threads(pattern, graph, order, threads):
    host = Host()
    backend = linear.Backend(pattern, ldl.Ldl(pattern, graph, order, threads), 0, 1.0, host)
    backend.host = host
    return backend


def solved(backend, values, right, precise=False):
    if precise:
        assert linear.can_be_precise(backend)
        backend.low[:] = 0
    backend.values[:] = 0
    backend.values[backend.slots], backend.vector[: len(right)] = values, right
    if backend.has_helpers:
        backend.call_helpers()
    assert linear.factor(backend, precise)
    linear.solve(backend)
    if backend.has_helpers:
        backend.dismiss_helpers()
    return backend.vector[: len(right)].copy()


@pytest.mark.parametrize("per_row", [0.5, 2, 6, 50])
@pytest.mark.parametrize("shape", [(1, 1, 0), (7, 2, 0), (9, 8, 1), (65, 30, 0), (400, 90, 3)])
def test_solves_match_dense_algebra(backend, shape, per_row):
    rng = np.random.default_rng(0)
    K = quasi_definite(rng, *shape[:2], per_row, shape[2])
    (pattern, values), right = pattern_of(K), rng.standard_normal(K.shape[0])
    factor = analyzed(pattern, backend)
    expected = np.linalg.solve(K.toarray(), right)
    assert factor.name == backend
    assert solved(factor, values, right) == pytest.approx(expected, abs=1e-8)
    assert solved(factor, 2 * values, right) == pytest.approx(expected / 2, abs=1e-8)
    assert solved(factor, values, right, True) == pytest.approx(expected, abs=1e-8)
    assert solved(factor, values, right) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("factorizations", [1, 10**6])
def test_column_counts_are_those_of_the_cholesky_factor(factorizations):
    K = grid(7, 3)
    pattern, _ = pattern_of(K)
    found = ordering.best_ordering(pattern, graph_of(pattern), factorizations)
    L = np.linalg.cholesky(K.toarray()[np.ix_(found.order, found.order)])
    assert sorted(found.order) == list(range(K.shape[0]))
    assert found.counts.tolist() == ((L != 0).sum(axis=0) - 1).tolist()


def test_a_long_row_waits_for_the_chain_that_hangs_on_it():
    """Each of 400 rows over the same 30 variables has a chain of six more nodes."""
    chain = sp.diags([1.0, 4.0, 1.0], [-1, 0, 1], (7, 7))
    rows = sp.kron(np.ones((400, 1)), np.eye(7)[:, [1]] @ np.ones((1, 30)))
    K = sp.bmat([[sp.eye(30), rows.T], [rows, sp.kron(sp.eye(400), chain)]], "csc")
    K.eliminate_zeros()
    pattern, _ = pattern_of(K)
    entries = ordering.best_ordering(pattern, graph_of(pattern), 0).entries
    assert entries == 400 * (30 + 6) + 30 * 29 // 2


def test_a_tree_is_ordered_without_fill():
    parents = np.random.default_rng(0).integers(0, np.arange(1, 500))
    edges = sp.coo_matrix((np.ones(499), (np.arange(1, 500), parents)), (500, 500))
    pattern, _ = pattern_of(edges + edges.T + sp.eye(500))
    assert ordering.best_ordering(pattern, graph_of(pattern), 0).entries == 499


@pytest.mark.parametrize("order", [5, 11, 14])
def test_the_precise_factorization_solves_a_hilbert_matrix(backend, order):
    """Scaled to whole numbers it is exact in doubles, and its condition is up to 1e19."""
    sums = np.add.outer(np.arange(order), np.arange(order)) + 1
    K, x = (np.lcm.reduce(np.arange(1, 2 * order)) // sums).astype(float), np.arange(order) % 3 - 1
    pattern, values = pattern_of(sp.csc_matrix(K))
    assert solved(analyzed(pattern, backend), values, K @ x, True) == pytest.approx(x, abs=1e-9)


@pytest.mark.parametrize("precise", [False, True])
def test_threads_change_no_bit_of_the_answer(precise):
    K = grid(20, 3)
    (pattern, values), right = pattern_of(K), np.ones(K.shape[0])
    graph = graph_of(pattern)
    order = ordering.best_ordering(pattern, graph, 1)
    alone, shared = (with_threads(pattern, graph, order, threads) for threads in (1, 3))
    expected = solved(alone, values, right, precise)
    assert shared.ldl.crew.size == 3
    assert K @ expected == pytest.approx(right)
    for _ in range(3 if precise else 20):
        assert np.array_equal(solved(shared, values, right, precise), expected)


def test_a_failed_factorization_leaves_no_trace():
    K = quasi_definite(np.random.default_rng(1), 100, 30, 4)
    (pattern, values), right = pattern_of(K), np.ones(130)
    factor = analyzed(pattern, "ldl")
    solved(factor, np.nan * values, right)
    assert K @ solved(factor, values, right) == pytest.approx(right)


def test_auto_takes_ldl_for_thin_fronts_and_cholmod_for_very_wide_ones():
    def winner(counts):
        order = ordering.Ordering(counts, counts, counts, counts, counts.sum(), counts @ counts / 2)
        costs = choice._ldl_cost(order, 1), choice._cholmod_cost(order, 0, 1)
        return "ldl" if costs[0].iteration < costs[1].iteration else "cholmod"

    assert winner(np.full(100_000, 40)) == "ldl"
    assert winner(np.arange(6000)) == "cholmod"


def test_a_factor_too_large_for_memory_is_refused_with_its_size(backend, monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 2**26)
    edges = sp.random(12_000, 12_000, 4 / 12_000, random_state=0)
    pattern, _ = pattern_of(edges + edges.T + sp.eye(12_000))
    with pytest.raises(MemoryError, match=r"factor, with [\d,]+ entries, needs 0\.\d\d GiB"):
        analyzed(pattern, backend)


def test_a_long_band_is_eliminated_from_both_ends_with_no_more_fill():
    K = sp.kronsum(grid(24, 1), grid(2500, 1)).tocsc()
    (pattern, values), right = pattern_of(K), np.arange(K.shape[0]) % 7.0
    graph = graph_of(pattern)
    chain = ordering._analyzed(pattern, graph, np.arange(K.shape[0]))
    assert ordering.rebalanced(pattern, graph, chain).entries <= chain.entries
    alone, shared = (with_threads(pattern, graph, chain, threads) for threads in (1, 2))
    parts = shared.ldl.parts
    panels = np.add.reduceat(np.append(parts.end - parts.start, 0), parts.bounds[:3])
    assert shared.has_helpers and panels[:2].min() > 0.45 * panels.sum()
    expected = solved(alone, values, right)
    assert K @ expected == pytest.approx(right, abs=1e-9)
    solved(shared, np.nan * values, right)
    for _ in range(20):
        assert np.array_equal(solved(shared, values, right), expected)
