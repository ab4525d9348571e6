"""Models written in CVXPY, with sparsesocp behind cvxpylayers."""

import numpy as np
import pytest

from sparsesocp.layers import UnsolvedError

cp = pytest.importorskip("cvxpy")
torch = pytest.importorskip("torch")
CvxpyLayer = pytest.importorskip("cvxpylayers.torch").CvxpyLayer
Interface = pytest.importorskip("sparsesocp.cvxpylayers").Interface


def tensors(*values):
    return [torch.tensor(v, dtype=torch.float64, requires_grad=True) for v in values]


def disc(interface):
    x, point, radius = cp.Variable(2), cp.Parameter(2), cp.Parameter()
    model = cp.Problem(cp.Minimize(cp.sum_squares(x - point)), [cp.norm(x) <= radius])
    return CvxpyLayer(model, [point, radius], [x], solver=interface)


def assert_same_function(layer, formula, inputs):
    values = []
    for function in layer, formula:
        value = torch.cat([v.flatten() for v in function(*inputs)])
        weights = torch.linspace(1, 2, len(value), dtype=value.dtype)
        values.append([value.detach(), *torch.autograd.grad(value @ weights, inputs)])
    torch.testing.assert_close(*values, rtol=0, atol=2e-4)


@pytest.mark.parametrize("point", [[3, 4], [[3, 4], [0, -2], [1, 1]]])
def test_a_projection(point):
    def formula(point, radius):
        return [radius * point / point.norm(dim=-1, keepdim=True)]

    assert_same_function(disc(Interface()), formula, tensors(point, 0.5))


def test_parameters_in_every_part_and_a_multiplier():
    x, P = cp.Variable(3), cp.Parameter((3, 3), PSD=True)
    q, a, b = cp.Parameter(3), cp.Parameter(3), cp.Parameter()
    plane = a @ x == b
    model = cp.Problem(cp.Minimize(cp.quad_form(x, P) / 2 + q @ x), [plane])
    layer = CvxpyLayer(model, [P, q, a, b], [x, plane.dual_variables[0]], solver=Interface())

    def formula(root, q, a, b):
        free, pull = torch.linalg.solve(root @ root.T, torch.stack([-q, a], 1)).T
        y = (a @ free - b) / (a @ pull)
        return free - y * pull, y

    root = np.random.default_rng(0).normal(size=(3, 3)) + 2 * np.eye(3)
    inputs = tensors(root, [1, 2, 3], [1, 0, -1], 0.5)
    assert_same_function(lambda root, *rest: layer(root @ root.T, *rest), formula, inputs)


def test_a_linear_cost_and_several_calls_before_the_backward_pass():
    x, q = cp.Variable(2), cp.Parameter(2)
    layer = CvxpyLayer(cp.Problem(cp.Maximize(q @ x), [cp.norm(x) <= 1]), [q], [x], Interface())

    def twice(function):
        return lambda q: function(function(q)[0] + q.flip(0))

    assert_same_function(twice(layer), twice(lambda q: [q / q.norm()]), tensors([3, -1]))


def test_exponential_and_power_cones():
    p, y, q = cp.Variable(3), cp.Variable(3), cp.Parameter(3)
    gain = q @ (p - y) + cp.sum(cp.entr(p) + cp.power(y, 0.25, approx=False))
    model = cp.Problem(cp.Maximize(gain), [cp.sum(p) == 1])
    layer = CvxpyLayer(model, [q], [p, y], solver=Interface())
    inputs = tensors([[0.5, 1, 2], [1, 0.7, 0.6]])
    assert_same_function(layer, lambda q: [q.softmax(1), (4 * q) ** (-4 / 3)], inputs)


def test_keys_settings_and_failures():
    interface = Interface()
    layer, (points, radii) = disc(interface), tensors([[3, 4], [0, -2]], [1, -1])
    layer(points, radii[0], solver_args={"keys": [5, 6]})
    layer(points[1], radii[0], solver_args={"keys": 6})
    assert interface.results[0].iterations == 0
    with pytest.raises(UnsolvedError, match="sample 1 ended infeasible"):
        layer(points, radii)
    assert not disc(Interface(mask=True))(points, radii)[0][1].any()
    with pytest.raises(ValueError, match="settings go to Interface"):
        layer(points, radii, solver_args={"tol": 1e-6})
    with pytest.raises(ValueError, match="give each one its own"):
        disc(interface)
