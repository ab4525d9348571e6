"""Second-order cones (t, u) with |u| <= t. `cones.product` says what the functions do.

Their Jordan product is a o b = (a'b, a0 b1 + b0 a1), with the identity e = (1, 0), and the
eigenvalues of a are a0 +- |a1|.
"""
