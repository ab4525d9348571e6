"""The scaling W at an interior pair, for which W^-1 s = W'z = lam."""

from sparsesocp.cones.layout import Layout
from sparsesocp.runtime import simd
from sparsesocp.runtime.structs import struct
from sparsesocp.runtime.types import Floats


@struct
class Scaling:
    """A second-order cone's own numbers stand at its head, in every lane of a wide pack."""

    lam: Floats
    w: Floats  # W^-1 in a linear row; w in a second-order cone
    lam_inverse: Floats  # 1 / lam in a linear row; 1 / det(lam) for a second-order cone
    eta_inverse: Floats
    w_inverse: Floats  # 1 / (1 + w0)

    s: Floats  # these are for the curved cones alone
    z: Floats
    root: Floats  # W^-1
    dual_root: Floats  # W'

    def __init__(self, layout: Layout) -> None:
        vectors = simd.several(5, layout.size)
        self.w, self.lam, self.lam_inverse, self.eta_inverse, self.w_inverse = vectors
        self.w[: layout.packs.equalities] = 1
        if rows := layout.size - layout.packs.curved:
            self.s, self.z = simd.several(2, rows)
            self.root, self.dual_root = simd.several(2, 3 * rows)
