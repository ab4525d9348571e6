"""Small programs with kernels of their own, run in processes of their own."""

import os
import subprocess
import sys
import textwrap
from pathlib import Path

import sparsesocp

PACKAGE = Path(sparsesocp.__file__).parent


def run(folder, code, *options, **environment):
    settings = {"PYTHONPATH": str(PACKAGE.parent), "PYTHONDONTWRITEBYTECODE": "1"}
    command = [sys.executable, *options, "-c", textwrap.dedent(code)]
    environment = os.environ | settings | {name: str(v) for name, v in environment.items()}
    return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)


def words(*arguments, **environment):
    done = run(*arguments, **environment)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()
