"""The manual's page on the layers runs. Its blocks are marked `py`, as they need the frameworks."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "layers.md"


def test_the_code_runs():
    for package in "torch", "jax", "cvxpylayers":
        pytest.importorskip(package)
    blocks = re.findall(r"^```py\n(.*?)^```", PAGE.read_text(encoding="utf-8"), re.S | re.M)
    assert blocks
    exec(compile("\n".join(blocks), str(PAGE), "exec"), {})
