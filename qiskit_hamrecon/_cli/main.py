"""Run a command, and turn its outcome into output and an exit code."""

import argparse
import io
import os
import sys
import warnings
from collections.abc import Container, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .. import (
    Reconstruction,
    ReconstructionWarning,
    Status,
    learn_hamiltonian,
    load_operators,
    load_runs,
    measure,
    models,
    plots,
    reconstruct,
    reconstruct_dynamics,
    select_terms,
)
from .._checks import Seed, integer, optional_module
from .._data.measurements import Measurements
from .._files import documents
from .._files.circuit_files import load_circuit_or_state
from .._files.text import naming_file, read_text, writable
from .._measuring.backends import simulation_method
from .._measuring.sources import as_source, width_of
from .._results import storage
from .._results.report import printable
from .._workflows.rescue import rescuing
from .arguments import BAD_INPUT, build_parser
from .demo import run_demo
from .graphs import parse_graph

_STATE_SUFFIXES = (".qasm", ".qasm2", ".qasm3", ".qpy", ".npy")
_EXIT_CODES = {
    Status.DETERMINED: 0,
    Status.AMBIGUOUS: 3,
    Status.INCONSISTENT: 4,
    Status.UNFINISHED: 5,
}


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every console can show χ².
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconstructionWarning)  # The report says the same.
            warnings.showwarning = _show_warning
            _check_destinations(args)
            return _run(args)
    except KeyboardInterrupt:
        return _fail("interrupted.", 130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(f"{error.filename}: {error.strerror}." if error.filename else error, BAD_INPUT)
    except (ValueError, TypeError, ImportError) as error:
        return _fail(error, BAD_INPUT)
    except Exception as error:
        return _fail(f"{type(error).__name__}: {error}", 1)


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    print(f"hamrecon: warning: {printable(str(message))}", file=sys.stderr)


def _fail(message: object, code: int) -> int:
    print(f"hamrecon: error: {printable(str(message))}", file=sys.stderr)
    return code


def _run(args: argparse.Namespace) -> int:
    if args.command == "demo":
        result, truth, report = run_demo(args.seed)
        return _deliver(result, args, report, truth)
    if args.command == "dynamics":
        return _deliver(_dynamics(args), args)
    if args.command == "select":
        return _deliver(_select(args), args)
    if args.command == "fit":
        data = [_measurements(path, args.readout) for path in args.measurements]
        operators = load_operators(args.operators, max(state.num_qubits for state in data))
        return _deliver(reconstruct(operators, data, **_fitting(args, operators)), args)

    circuit = _source(args.circuit)
    operators = load_operators(args.operators, width_of(circuit))
    if next(iter(operators.values())).num_qubits > width_of(circuit):
        operators = load_operators(args.operators, circuit.num_qubits)
    measuring = _measuring(args, circuit.num_qubits, args.seed)
    if args.command == "learn":
        result = learn_hamiltonian(circuit, operators, **measuring | _fitting(args, operators))
        return _deliver(result, args)
    measured = measure(circuit, operators, **measuring)
    if args.output:
        with rescuing([measured]):
            measured.save(args.output)
    if args.json:
        print(documents.dumps("measurements", measured._to_dict()), end="")
    elif args.output:
        print(f"Saved {len(measured)} expectation values to {args.output}, as JSON.")
    else:
        rows = zip(measured._data.sums.terms.labels(), measured.values, measured.stds, strict=True)
        print("pauli,value,std", *(f"{p},{v:.17g},{s:.17g}" for p, v, s in rows), sep="\n")
    return 0


def _source(path: str) -> Any:
    loaded = load_circuit_or_state(path)
    with naming_file(path):
        return as_source(loaded)


def _measurements(path: str, readout: str | None) -> Measurements:
    return _calibrated(Measurements.load(path), readout)


def _calibrated(data: Measurements, readout: str | None) -> Measurements:
    if not readout:
        return data
    with naming_file(readout):
        return data._with_readout(documents.parse_json(read_text(readout)))


def _dynamics(args: argparse.Namespace) -> Reconstruction:
    runs = [
        {time: _calibrated(data, args.readout) for time, data in run.items()}
        for path in args.measurements
        for run in load_runs(path)
    ]
    operators = load_operators(
        args.operators, max(d.num_qubits for run in runs for d in run.values())
    )
    options = {
        key: getattr(args, key) for key in ("method", "state_error", "tolerance", "max_time")
    }
    if args.initial_states:
        options["initial_states"] = [
            load_circuit_or_state(state) if Path(state).suffix else state
            for entry in args.initial_states
            for state in _entries(entry)
        ]
    if args.layers:
        options["layers"] = [
            [_key(name, operators) for name in ([layer] if layer in operators else _entries(layer))]
            for layer in args.layers
        ]
    return reconstruct_dynamics(operators, runs, **_priors(args, operators), **options)


def _entries(text: str) -> list[str]:
    return [entry.strip() for entry in text.split(",") if entry.strip()]


def _key(name: str, names: Container[str]) -> str | int:
    return int(name) if name.isdecimal() and name not in names else name


def _select(args: argparse.Namespace) -> Reconstruction:
    sources = [
        _source(path)
        if Path(path).suffix.lower() in _STATE_SUFFIXES
        else _measurements(path, args.readout)
        for path in args.measurements
    ]
    width = max(s.num_qubits if isinstance(s, Measurements) else width_of(s) for s in sources)
    if args.operators:
        pool = load_operators(args.operators, width)
    else:
        model = models.local_paulis if args.sites else models.uniform
        pool = model(parse_graph(args.graph, width), integer(args.locality, "--locality", least=1))
    fitting, rng = _fitting(args, pool), np.random.default_rng(args.seed)
    data = [
        s
        if isinstance(s, Measurements)
        else measure(s, pool, **_measuring(args, s.num_qubits, rng))
        for s in sources
    ]
    return select_terms(pool, data, **fitting)


def _deliver(
    result: Reconstruction, args: argparse.Namespace, report: str = "", reference: Any = None
) -> int:
    try:
        if args.output:
            result.save(args.output)
    finally:
        if args.json:
            print(documents.dumps("reconstruction", storage.to_dict(result)), end="")
        else:
            print(report or result.summary())
    if args.plot:
        result.plot(reference).savefig(args.plot, dpi=150)
    if vars(args).get("plot_changes") and result._changes is not None:
        plots.plot_dynamics(result).savefig(args.plot_changes, dpi=150)
    return _EXIT_CODES[result.status]


def _measuring(args: argparse.Namespace, num_qubits: int, seed: Seed) -> dict[str, Any]:
    options = {"plan": args.plan, "parameter_values": args.parameters, "seed": seed}
    options["interior"] = args.interior
    if args.shots is None:
        return {**options, "precision": args.precision}
    from qiskit_aer import AerSimulator

    precision = integer(args.shots, "--shots", least=1) ** -0.5
    backend = AerSimulator(method=simulation_method(num_qubits))
    return {**options, "precision": precision, "backend": backend}


def _known(args: argparse.Namespace, names: Container[str]) -> dict[str | int, float]:
    known: dict[str | int, float] = {}
    for entry in args.known or ():
        name, _, text = (part.strip() for part in entry.rpartition("="))
        try:
            value = float(text.replace("\u2212", "-"))
        except ValueError:
            raise ValueError(
                f"--known {entry!r} must have the form NAME=VALUE, as in J=1.5."
            ) from None
        if known.setdefault(_key(name, names), value) != value:
            raise ValueError(f"--known gives {name!r} twice. Keep one.")
    return known


def _priors(args: argparse.Namespace, names: Container[str]) -> dict[str, Any]:
    signs = args.signs[0] if args.signs and len(args.signs) == 1 else args.signs
    return {"known": _known(args, names), "signs": signs, "initial": args.initial}


def _fitting(args: argparse.Namespace, names: Container[str]) -> dict[str, Any]:
    return {
        **_priors(args, names),
        "method": args.method,
        "level": args.level,
        "energy": args.energy,
        "state_error": args.state_error,
        "tolerance": args.tolerance,
        "max_time": args.max_time,
        "n_jobs": args.jobs,
        "seed": args.seed,
        "interior": args.interior,
    }


def _check_destinations(args: argparse.Namespace) -> None:
    """Refuse before the work what would fail after it, or would overwrite an input."""
    given = vars(args)
    taken = [given.get("circuit"), given.get("operators"), given.get("readout")]
    taken += given.get("measurements", ())
    taken += given.get("initial_states") or ()
    for flag in filter(given.get, ("output", "plot", "plot_changes")):
        option = f"--{flag.replace('_', '-')} {given[flag]}"
        path = writable(given[flag])
        if any(other and Path(other).resolve() == path for other in taken):
            raise ValueError(f"{option} would overwrite another file of this command.")
        taken.append(path)
        if flag == "output":
            continue
        optional_module("matplotlib", "plot").use("Agg")
        canvas = optional_module("matplotlib.backend_bases", "plot").FigureCanvasBase
        if path.suffix[1:].lower() not in canvas.get_supported_filetypes():
            raise ValueError(f"{option} must end in .png, .pdf, .svg or the like.")
