"""Damage gives a FormatError, never another exception, a crash or a huge allocation."""

import gzip
import io
import lzma
import pickle
import tracemalloc
import zipfile
import zlib

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from format_cases import CBF, assert_refused, osqp_file, planted, qpsolvers_file, replaced, saved

import sparsesocp as socp
from sparsesocp.formats import files

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

FOREIGN = {"osqp.mat": osqp_file, "qpsolvers.npz": qpsolvers_file}


def clean(folder, name):
    if name in FOREIGN:
        return FOREIGN[name](folder).read_bytes()
    socp.write(planted(1, quadratic=True)[0], folder / name)
    return (folder / name).read_bytes()


@pytest.mark.parametrize(
    "name", ["p.mps", "p.npz", "p.cbf.gz", "p.mps.bz2", "p.mat", "p.lp", "p.lp.xz", "qpsolvers.npz"]
)
def test_a_file_that_is_cut_off_is_refused(tmp_path, name):
    data = clean(tmp_path, name)
    for end in range(0, len(data) - 8, len(data) // 60):
        with pytest.raises(socp.FormatError):
            socp.read(saved(tmp_path, name, data[:end]))


def test_an_osqp_file_that_is_cut_off_is_refused(tmp_path):
    data = osqp_file(tmp_path, m=None, n=None).read_bytes()
    for end in range(0, len(data), 8):
        with pytest.raises(socp.FormatError):
            socp.read(saved(tmp_path, "p.mat", data[:end]))


@pytest.mark.parametrize(
    "name", ["p.cbf", "p.mps", "p.mat", "p.npz", "p.cbf.gz", "p.lp", "p.lp.xz", *FOREIGN]
)
def test_random_damage(tmp_path, name):
    rng, data, refused = np.random.default_rng(0), clean(tmp_path, name), 0
    for _ in range(150):
        damaged = bytearray(data)
        for at in rng.integers(len(data), size=2):
            damaged[at] = rng.integers(256)
        try:
            socp.read(saved(tmp_path, name, bytes(damaged)))
        except socp.FormatError as why:
            assert name in str(why)
            refused += 1
    assert refused > 30


def archive(folder, **members):
    with np.load(io.BytesIO(clean(folder, "p.npz"))) as good:
        content = {name: value for name, value in ({**good} | members).items() if value is not None}
    np.savez(folder / "p.npz", **content)
    return folder / "p.npz"


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ({"sparsesocp_version": 3}, "format version 3"),
        ({"sparsesocp_version": None}, "not a sparsesocp file"),
        ({"q": None}, "lacks the array 'q'"),
        ({"q": 1.0}, "wrong type or shape"),
        ({"q": np.array([{}])}, "pickled data is never read"),
        ({"count": 10**12}, "rounds it announces"),
        ({"zero": 10**12}, "cones cover"),
        ({"A_indptr": np.array([0, 5, 0])}, "must not decrease"),
        ({"A_indices": np.array([0.5])}, "must be integers"),
    ],
)
def test_archives_are_checked(tmp_path, members, cause):
    assert_refused(archive(tmp_path, **members), cause)


def huge_claims(folder):
    for old, new, line in [
        ("2 1\nL+ 2", "9000000000 1\nL+ 9000000000", 8),
        ("2 1\nL- 2", "2 9000000000\nL- 2", 12),
        ("ACOORD\n4", "ACOORD\n9000000000", 24),
        ("ACOORD\n4", "ACOORD\n" + "9" * 5000, 24),
    ]:
        yield saved(folder, "p.cbf", replaced(CBF, old, new)), "past the limit", line
    yield saved(folder, "p.cbf", replaced(CBF, "ACOORD\n4", "ACOORD\n90000000")), "lacks", 30
    for changes in {"K": {"l": 9e9}}, {"b": sp.csc_matrix((2 * 10**9, 1))}:
        scipy.io.savemat(folder / "p.mat", {"A": 1, "b": 1, "c": 1, "K": {"l": 1}} | changes)
        yield folder / "p.mat", "past the limit", None
    yield osqp_file(folder, A=sp.csc_matrix((2 * 10**9, 2))), "past the limit", None
    for other, shape, cause in [
        ("sparsesocp_version", (10**11,), "claims the shape"),
        ("P", (10**6, 10**6), "claims the shape"),
        ("P", (10**11, 0), "past the limit"),
    ]:
        np.savez(folder / "p.npz", **{other: 1})
        with zipfile.ZipFile(folder / "p.npz", "a") as zipped, zipped.open("q.npy", "w") as member:
            header = {"descr": "<f8", "fortran_order": False, "shape": shape}
            np.lib.format.write_array_header_1_0(member, header)
        yield folder / "p.npz", cause, None
    packed = bytearray(lzma.compress(CBF.encode(), preset=0))
    packed[16] = 40  # a dictionary of 4 GiB
    packed[20:24] = zlib.crc32(packed[12:20]).to_bytes(4, "little")
    yield saved(folder, "p.xz", bytes(packed)), "Memory usage limit", None


def test_huge_claims_are_refused_before_allocation(tmp_path):
    for path, cause, line in huge_claims(tmp_path):
        tracemalloc.start()
        try:
            assert_refused(path, cause, line)
            assert tracemalloc.get_traced_memory()[1] < 20e6
        finally:
            tracemalloc.stop()


@pytest.mark.parametrize("module", [gzip, lzma])
def test_unpacking_stops_at_the_limit(tmp_path, monkeypatch, module):
    monkeypatch.setattr(files, "MAX_BYTES", 10_000)
    assert_refused(saved(tmp_path, "p", module.compress(bytes(20_000))), "past the limit")


def test_the_error_crosses_processes():
    error = pickle.loads(pickle.dumps(socp.FormatError("wrong", 3, "p.cbf")))
    assert isinstance(error, ValueError) and str(error) == "p.cbf, line 3: wrong"
