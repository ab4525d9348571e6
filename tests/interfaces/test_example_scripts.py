"""The examples run at a small size."""

import dataclasses
import importlib
import json
import re
import runpy
import sys
from pathlib import Path

import pytest
from batch_jobs import disc

from sparsesocp import solve

EXAMPLES = Path(__file__).parents[2] / "examples"
SIZES = {
    "mpc": ["--drones", "3", "--horizon", "15"],
    "backtest": ["--assets", "60", "--factors", "3"],
    "landing": ["--horizon", "20"],
    "quadruped": ["--horizon", "8"],
    "obstacles": ["--vehicles", "2", "--horizon", "10"],
    "cvxpy_loop": ["--points", "50"],
    "power_grid": ["--side", "6"],
    "risk_parity": ["--assets", "20"],
}


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(EXAMPLES)
    monkeypatch.chdir(tmp_path)

    def run_example(name, *flags):
        sizes = ["--rounds", "5", *SIZES[name]] if name in SIZES else []
        monkeypatch.setattr(sys, "argv", [name, *sizes, *flags])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")

    return run_example


@pytest.mark.parametrize("name", SIZES)
def test_an_example_prints_and_plots(name, run, capsys):
    run(name)
    assert "Over 4 rounds" in capsys.readouterr().out
    assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_lander_comes_to_rest_on_the_pad(run, capsys):
    run("landing", "--no-plot", "--horizon", "40", "--rounds", "80")
    ending = re.search(r"ends (\S+) m from the pad, at (\S+) m/s", capsys.readouterr().out)
    assert float(ending[1]) < 0.5 and float(ending[2]) < 0.2


def test_the_vehicles_graze_the_obstacles(run, capsys):
    run("obstacles", "--no-plot", "--rounds", "30")
    assert "The nearest pass is 1.200 m" in capsys.readouterr().out


def test_risk_parity_spreads_the_risk_evenly(run, capsys):
    run("risk_parity", "--no-plot")
    assert float(re.search(r"by at most (\S+)%", capsys.readouterr().out)[1]) < 0.1


def test_the_experts_weights_are_learned(run, capsys):
    pytest.importorskip("torch")
    run("learn_mpc", "--horizon", "5", "--samples", "16", "--epochs", "80")
    true, learned = map(json.loads, re.findall(r"\[.*?\]", capsys.readouterr().out))
    assert learned == pytest.approx(true, rel=0.1)
    assert Path("learn_mpc.png").read_bytes().startswith(b"\x89PNG")


def test_the_demo_needs_matplotlib_only_to_plot(run, monkeypatch, capsys, tmp_path):
    for name in ("matplotlib", "matplotlib.figure"):
        monkeypatch.setitem(sys.modules, name, None)
    run("mpc", "--no-plot")
    assert "objectives agree" in capsys.readouterr().out and not list(tmp_path.iterdir())
    with pytest.raises(SystemExit):
        run("mpc")
    assert "'plot' extra" in capsys.readouterr().err


def test_answers_that_differ_stop_an_example(monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES)
    comparison, result = importlib.import_module("comparison").Comparison(), solve(disc(1))
    with pytest.raises(SystemExit, match="round 0"):
        comparison.check(result, dataclasses.replace(result, objective=-1.001))
