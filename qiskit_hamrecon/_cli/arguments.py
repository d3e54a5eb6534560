"""The command line's grammar and help."""

import argparse
import re
from typing import Any, NoReturn

from .. import __version__
from .._dynamics.options import METHODS as DYNAMICS_METHODS
from .._operators.planning import PLANS
from .._routes.choice import METHODS

BAD_INPUT = 2

_DESCRIPTION = """Reconstruct a Hamiltonian H = sum of c_i A_i, with error bars and a verdict.

from an eigenstate:   learn or fit; select, if you do not know the terms
from time evolution:  dynamics"""
_EPILOG = """exit codes:
  0 determined   3 ambiguous   4 inconsistent   5 unfinished
  2 bad input    1 any other failure            130 interrupted"""
_CIRCUIT = "OpenQASM 2, OpenQASM 3 or QPY file that prepares the eigenstate, or the state as .npy"
_OPERATORS = "JSON, a list of terms, or a table with the columns name,pauli,coefficient"


class _Parser(argparse.ArgumentParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        # argparse would take -1e-3, or the state -+r, for a flag.
        self._negative_number_matcher = re.compile(
            r"-\.?[0-9]|-[-+01rl,]*[-+01][-+01rl,]*$|-[rl]+$"
        )

    def error(self, message: str) -> NoReturn:
        self.exit(BAD_INPUT, f"{self.prog}: error: {message}. See `{self.prog} --help`.\n")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="hamrecon",
        description=_DESCRIPTION,
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"hamrecon {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str, example: str) -> argparse.ArgumentParser:
        sub = commands.add_parser(
            name,
            help=text,
            description=f"{text[0].upper()}{text[1:]}.\n\nexample:\n  hamrecon {example}",
            epilog=_EPILOG,
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
        sub.add_argument("--seed", type=int, help="make the run repeatable")
        sub.add_argument("--json", action="store_true", help="print JSON instead of a report")
        sub.add_argument("-o", "--output", metavar="FILE", help="save as JSON")
        if name != "measure":
            sub.add_argument("--plot", metavar="FILE", help="draw the coefficients (png, pdf, svg)")
        if name not in ("demo", "measure"):
            sub.add_argument("--all-rows", action="store_true", help="list every coefficient")
        if name != "demo":
            _add_tables(sub)
        return sub

    command("demo", "recover a planted 4-qubit Hamiltonian from an excited state", "demo")
    learn = command(
        "learn", "measure an eigenstate on Aer, then fit", "learn state.qasm ops.csv --shots 10000"
    )
    measure = command(
        "measure", "measure an eigenstate on Aer", "measure state.qasm ops.csv -o run.json"
    )
    fit = command(
        "fit", "fit saved measurements of eigenstates", "fit ops.csv run.json --known J=1.5"
    )
    select = command(
        "select", "find which terms H has", "select state.npy --graph ring --locality 3"
    )
    _add_pool(select)
    _add_dynamics(
        command("dynamics", "fit saved runs of time evolution", "dynamics ops.csv runs.csv")
    )
    for sub in (learn, measure):
        sub.add_argument("circuit", metavar="CIRCUIT", help=_CIRCUIT)
    for sub in (learn, measure, fit):
        sub.add_argument("operators", metavar="OPERATORS", help=_OPERATORS)
    fit.add_argument(
        "measurements",
        metavar="MEASUREMENTS",
        nargs="+",
        help="JSON, or a table with the columns pauli,value,std; one file for each eigenstate",
    )
    for sub in (fit, select):
        sub.add_argument(
            "--readout",
            metavar="FILE",
            help="calibration for counts, as JSON: [P(1|0), P(0|1)] for each qubit, or the counts "
            "for each prepared state",
        )
    for sub in (learn, measure, select):
        _add_measuring(sub, "extended" if sub is select else "auto")
    for sub in (learn, fit, select):
        _add_fitting(sub)
    for sub in (learn, measure, fit, select):
        sub.add_argument(
            "--interior",
            type=int,
            nargs="+",
            metavar="Q",
            help="for a window: the qubits all of whose terms are among the operators",
        )
    return parser


def _state_error(text: str) -> str | float:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is neither a number nor auto") from None


def _add_tables(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading tables")
    group.add_argument(
        "--column",
        action="append",
        metavar="HEADING=MEANING",
        help="what a column means, as in init=state, signal=X0 or 3=ignore; repeatable",
    )
    group.add_argument(
        "--where",
        action="append",
        metavar="HEADING=ENTRY",
        help="read only the rows with this entry; repeatable",
    )
    group.add_argument("--sheet", metavar="NAME", help="read only this sheet of a workbook")


def _add_dynamics(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("operators", metavar="OPERATORS", help=_OPERATORS)
    parser.add_argument(
        "measurements",
        metavar="RUNS",
        nargs="+",
        help="saved runs, or tables with the columns time,X0,Y0,... or state,time,pauli,value,std",
    )
    parser.add_argument("--readout", metavar="FILE", help="calibration for counts, as for fit")
    parser.add_argument(
        "--plot-changes", metavar="FILE", help="draw measured points on fitted curves"
    )
    parser.add_argument("--method", choices=DYNAMICS_METHODS, default="auto", help="default: auto")
    parser.add_argument(
        "--known", action="append", metavar="NAME=VALUE", help="an exact coefficient; repeatable"
    )
    parser.add_argument(
        "--initial-states",
        nargs="+",
        metavar="STATE",
        help="for each run a label such as 0+r1, with qubit 0 rightmost, or a circuit's file; in "
        "their order, or by name as in neel=0101",
    )
    parser.add_argument(
        "--layers",
        nargs="+",
        metavar="NAME,NAME",
        help="for a repeated circuit, the operators of each layer; times then count repetitions",
    )
    _add_signs(parser)
    parser.add_argument(
        "--state-error", type=_state_error, metavar="0", help="insist on perfect evolution"
    )
    parser.add_argument(
        "--tolerance",
        type=float,
        default=0.1,
        help="the largest standard error, relative to the largest term, that counts as determined",
    )
    parser.add_argument("--max-time", type=float, metavar="SECONDS", help="time budget")


def _add_pool(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "measurements",
        metavar="FILE",
        nargs="+",
        help="for each eigenstate its measurements, or a circuit or state (.qasm, .qpy, .npy)",
    )
    group = parser.add_argument_group("the pool of operators")
    pool = group.add_mutually_exclusive_group(required=True)
    pool.add_argument("--graph", help="chain, ring, complete, 3x4, 3x4-periodic or 0-1,1-2,...")
    pool.add_argument("--operators", metavar="FILE", help=_OPERATORS)
    group.add_argument(
        "--locality", type=int, default=2, metavar="K", help="qubits in a term (default: 2)"
    )
    group.add_argument(
        "--sites", action="store_true", help="a coefficient for each site, not one for all"
    )


def _add_measuring(parser: argparse.ArgumentParser, plan: str) -> None:
    group = parser.add_argument_group("measuring")
    group.add_argument("--plan", choices=PLANS, default=plan, help="what to measure")
    noise = group.add_mutually_exclusive_group()
    noise.add_argument(
        "--shots", type=int, help="sample this many shots a setting (default: exact)"
    )
    noise.add_argument("--precision", type=float, help="add Gaussian noise of this size instead")
    group.add_argument(
        "--twirls", type=int, metavar="N", help="share the --shots among N twirls of the circuit"
    )
    group.add_argument(
        "--parameters",
        type=float,
        nargs="+",
        metavar="X",
        help="values for the circuit's parameters",
    )


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("fitting")
    group.add_argument("--method", choices=list(METHODS), default="auto", help="default: auto")
    group.add_argument(
        "--known", action="append", metavar="NAME=VALUE", help="an exact coefficient; repeatable"
    )
    each = "; repeat it for each eigenstate"
    group.add_argument(
        "--level", type=int, action="append", help="0 is the ground state, -1 the top" + each
    )
    group.add_argument("--energy", type=float, action="append", help="the state's energy" + each)
    _add_signs(group)
    group.add_argument(
        "--state-error",
        type=_state_error,
        metavar="INFIDELITY",
        help="also allow any state this far from the eigenstate; 0 for a perfect state, or auto",
    )
    group.add_argument(
        "--tolerance",
        type=float,
        default=0.1,
        help="the largest standard error, relative to the size of H, that counts as determined",
    )
    group.add_argument(
        "--max-time", type=float, metavar="SECONDS", help="search budget (default: 60)"
    )
    group.add_argument("--jobs", type=int, help="workers for a long search; -1 for all")


def _add_signs(group: Any) -> None:
    group.add_argument(
        "--signs", type=int, nargs="+", metavar="S", help="1 or -1 for all, or -1, 0 or 1 each"
    )
    group.add_argument("--initial", type=float, nargs="+", metavar="C", help="nominal coefficients")
