"""The command's flags and help."""

import argparse
from collections.abc import Callable

from sparsesocp import __version__
from sparsesocp.cli import compiling, problem_files, solving
from sparsesocp.formats.writing import CONE_SECTIONS, PROBLEM_FORMATS
from sparsesocp.settings import LINEAR_SOLVERS, METHODS, Settings

_EXAMPLES = {
    "solve": """\
  sparsesocp solve model.mps.gz --output answer.csv
  sparsesocp solve infeasible.lp --conflict
  sparsesocp solve rounds.cbf --plot rounds.png
  sparsesocp solve mixed_integer.cbf --relax --tol 1e-6 --json
""",
    "convert": """\
  sparsesocp convert model.mat model.cbf.gz
  sparsesocp convert model.qps old_style.qps --format fixed-mps
  sparsesocp convert model.cbf for_gurobi.mps --cones qcmatrix
""",
    "info": "  sparsesocp info model.cbf\n",
    "compile": "  sparsesocp compile\n",
}
_EXIT_CODES = """
exit codes:
  0  solved, or done
  1  an extra is not installed, memory is short, or no cache can be written
  2  bad input: a file, a flag or a setting
  3  infeasible or unbounded
  4  not converged: inaccurate, a limit was reached, or a numerical error
"""


def parser() -> argparse.ArgumentParser:
    """The parser. Its result's `run` is the function of the chosen command."""
    top = argparse.ArgumentParser(
        prog="sparsesocp",
        description="Solve sparse second-order cone programs, and sequences of them.",
        epilog="examples:\n" + "".join(_EXAMPLES.values()) + _EXIT_CODES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    top.add_argument("--version", action="version", version=f"sparsesocp {__version__}")
    commands = top.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def command(
        name: str, run: Callable[[argparse.Namespace], int], summary: str
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=summary,
            description=summary.capitalize() + ".",
            epilog="examples:\n" + _EXAMPLES[name] + _EXIT_CODES * (name == "solve"),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        sub.set_defaults(run=run)
        return sub

    solve = command("solve", solving.solve, "solve a problem, or a sequence with warm starts")
    convert = command("convert", problem_files.convert, "write a file in another format")
    info = command("info", problem_files.info, "describe a file without solving it")
    command("compile", compiling.compile_kernels, "fill the kernel cache, as for a container")
    for sub in solve, convert, info:
        sub.add_argument(
            "file", metavar="FILE", help="CBF, MPS, QPS, LP, MAT or npz; plain, gzip, bzip2 or xz"
        )
        sub.add_argument("--relax", action="store_true", help="make integer variables continuous")
    _add_solve(solve)
    _add_convert(convert)
    info.add_argument("--json", action="store_true", help="print one JSON object")
    return top


def _add_convert(convert: argparse.ArgumentParser) -> None:
    add = convert.add_argument
    endings = ".cbf, .mps, .qps, .lp, .mat or .npz; add .gz, .bz2 or .xz"
    add("target", metavar="TARGET", help=f"ends in {endings}")
    add("--format", choices=PROBLEM_FORMATS, help="whatever TARGET's name")
    add(
        "--cones",
        choices=CONE_SECTIONS,
        help="in MPS: csection for MOSEK, qcmatrix for CPLEX, Gurobi and SCIP",
    )


def _add_solve(solve: argparse.ArgumentParser) -> None:
    add = solve.add_argument
    add("--cold", action="store_true", help="start every round cold, for comparison")
    add(
        "-o",
        "--output",
        metavar="FILE",
        help="save values and duals by name (.csv), or x, s and z (.json or .npz)",
    )
    add("--conflict", action="store_true", help="if infeasible, name the rows and bounds at fault")
    add("--json", action="store_true", help="print one JSON object a round, without the vectors")
    add(
        "--plot",
        metavar="FILE",
        help="draw the convergence, or a sequence's iterations and times (.png, .svg or .pdf)",
    )
    default, add = Settings(), solve.add_argument_group("settings").add_argument
    add("--tol", type=float, help=f"relative tolerance (default {default.tol:g})")
    add("--max-iter", type=int, metavar="N", help=f"a round (default {default.max_iter})")
    add("--time-limit", type=float, metavar="SECONDS", help="a round (default none)")
    add("--linear-solver", choices=LINEAR_SOLVERS, help=f"default {default.linear_solver}")
    add("--method", choices=METHODS, help=f"for warm rounds (default {default.method})")
    add("--threads", type=int, metavar="N", help="at most (default: as many as pay)")
    add("-v", "--verbose", action="store_true", help="print the iteration table")
