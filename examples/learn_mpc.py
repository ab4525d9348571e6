"""Learn an MPC's weights from demonstrations, by gradients through the solver, in PyTorch.

An expert steers a point mass in the plane, with a bound on the length of its thrust. We see its
states and what it did, and fit the weights of the cost that it minimizes.
"""

import time
from typing import Any

import numpy as np
import scipy.sparse as sp
from comparison import options

from sparsesocp import Cones, Problem
from sparsesocp.torch import Layer

# isort: split
import torch  # after the layer, which names the extra to install if PyTorch is missing

DT, THRUST = 0.25, 1.0  # s, m/s^2
NAMES = "x", "y", "x speed", "y speed"  # of the state. The thrust's weight is 1.
EXPERT = [6.0, 0.5, 0.3, 3.0]
BATCH = 64


class Controller(torch.nn.Module):
    """The variables are each stage's thrust and then each stage's next state."""

    def __init__(self, horizon: int, weights: list[float]) -> None:
        super().__init__()
        self.motion = torch.tensor(np.kron([[1, DT], [0, 1]], np.eye(2)))
        push, stages = np.kron([[DT**2 / 2], [DT]], np.eye(2)), sp.eye(horizon)
        steps = sp.eye(4 * horizon) - sp.kron(sp.eye(horizon, k=-1), self.motion.numpy())
        A = sp.bmat([[-sp.kron(stages, push), steps], [-sp.kron(stages, np.eye(3, 2, -1)), None]])
        A.eliminate_zeros()
        b = np.r_[np.zeros(4 * horizon), np.tile([THRUST, 0, 0], horizon)]
        n, cones = 6 * horizon, Cones(zero=4 * horizon, soc=[3] * horizon)
        self.layer = Layer(Problem(P=sp.eye(n), q=np.zeros(n), A=A, b=b, cones=cones))
        self.horizon, self.b = horizon, torch.tensor(b)
        self.logs = torch.nn.Parameter(torch.tensor(np.log(weights)))

    def forward(self, states: Any, keys: Any = None) -> Any:
        """The first thrust of the plan from each state."""
        diagonal = torch.cat([torch.ones(2 * self.horizon), self.logs.exp().repeat(self.horizon)])
        b = torch.cat([states @ self.motion.T, self.b[4:].expand(len(states), -1)], dim=1)
        return self.layer(P=diagonal, b=b, keys=keys).x[:, :2]


def main() -> None:
    chosen = options(__doc__, "learn_mpc.png", horizon=12, samples=256, epochs=16)
    torch.manual_seed(0)
    states = 0.5 * torch.randn(chosen.samples, 4, dtype=torch.float64)
    with torch.no_grad():
        shown = Controller(chosen.horizon, EXPERT)(states)
    learner = Controller(chosen.horizon, [1.0] * 4)
    optimizer = torch.optim.Adam(learner.parameters(), lr=0.1, betas=(0.7, 0.99))

    losses, history = [], []
    print(f"{'epoch':>5} {'loss':>9} {'iterations':>11} {'ms a sample':>12}")
    for epoch in range(chosen.epochs):
        started, total, iterations = time.perf_counter(), 0.0, 0
        for keys in torch.randperm(chosen.samples).split(BATCH):
            optimizer.zero_grad()
            loss = (learner(states[keys], keys) - shown[keys]).square().mean()
            loss.backward()
            optimizer.step()
            total += loss.item() * len(keys)
            iterations += sum(result.iterations for result in learner.layer.results)
        losses.append(total / chosen.samples)
        history.append(learner.logs.detach().exp().numpy())
        if epoch % 3 == 0 or epoch == chosen.epochs - 1:
            each = np.array([iterations, 1e3 * (time.perf_counter() - started)]) / chosen.samples
            print(f"{epoch:5} {losses[-1]:9.1e} {each[0]:11.1f} {each[1]:12.2f}", flush=True)
    print(
        f"\nThe expert's weights are {EXPERT}, and those learned {history[-1].round(2).tolist()}."
    )
    if not chosen.no_plot:
        plot(chosen.plot, losses, history)


def plot(file: str, losses: list[float], history: list[Any]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 4.5), layout="constrained")
    fit, weights = figure.subplots(1, 2)
    fit.semilogy(losses, color="tab:red")
    fit.set(title="Loss: the mean square error of the thrust", xlabel="epoch")
    for line, true in zip(weights.semilogy(history, label=NAMES), EXPERT, strict=True):
        weights.axhline(true, color=line.get_color(), linestyle=":")
    weights.set(title="The weights, and the expert's dotted", xlabel="epoch")
    weights.legend()
    figure.savefig(file, dpi=120)
    print(f"The plot is in {file}.")


if __name__ == "__main__":
    main()
