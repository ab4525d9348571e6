"""The current point, its residuals, and how far it is from an answer."""

from sparsesocp.linalg.vectors import dot
from sparsesocp.runtime import simd
from sparsesocp.runtime.jit import inline, kernel
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats
from sparsesocp.units.data import Data
from sparsesocp.units.transfer import Point


@struct
class Iterate:
    """A point of the homogeneous embedding, divided by its tau. Outside it, kappa is 0.

    `measure` brings all else up to date with it. A `top` is a largest magnitude, in scaled units.
    """

    data: Data
    point: Floats  # x, s and z
    x: Floats
    s: Floats
    z: Floats
    kappa: float

    ease: Floats  # the part of the residual that the steps leave alone; see `easing`
    eased: bool
    residual: Floats  # the other part: dual, and then primal
    dual: Floats
    primal: Floats
    strictness: Floats  # what the primal test multiplies each row's residual by
    Px: Floats
    Px_terms: Floats  # |P||x|
    terms: Floats  # of each residual: |P||x| + |A'||z|, and then |A||x|

    objective: float  # in the caller's units
    mu: float
    primal_error: float  # the relative errors of docs/termination.md
    dual_error: float  # with boosts, the caller's own test is left to the way out, which rounds
    full_dual_error: float  # with that test in any case
    gap_error: float
    worst: float  # NaN if any of them is
    merit: float  # the same, but an answer to a nearby problem is good for `inaccurate`
    gap_unit: float

    dual_top: float
    primal_top: float
    x_top: float
    z_top: float
    Px_top: float
    Atz_top: float
    ray_top: float  # of Ax + s
    xPx: float
    qx: float
    bz: float
    sz: float
    gap_terms: float  # the sum of their magnitudes
    dual_reach: float  # the top of Px, A'z and q
    own_dual_reach: float  # these are tops in the caller's units
    own_dual_top: float
    own_Ax_top: float
    own_row_terms: float
    own_column_terms: float

    def __init__(self, data: Data) -> None:
        n, m = data.width, data.layout.size
        self.data, self.point, self.strictness = data, simd.zeros(n + 2 * m), simd.zeros(m)
        self.x, self.s, self.z = self.point[:n], self.point[n : n + m], self.point[n + m :]
        self.ease, self.residual, self.terms = simd.several(3, n + m)
        self.dual, self.primal = self.residual[:n], self.residual[n:]
        self.Px, self.Px_terms = simd.several(2, n)


@inline
def point_of(it: Iterate) -> Point:
    return Point(it.x, it.s, it.z)


@kernel
def squared_residual(it: Iterate) -> float:
    return dot(it.residual, it.residual)
