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
    learn_hamiltonian,
    measure,
    models,
    reconstruct,
    reconstruct_dynamics,
    select_terms,
)
from .._checks import Seed, integer, printable
from .._data.measurements import Measurements
from .._files import documents
from .._files.circuit_files import load_circuit_or_state
from .._measuring.backends import exact_simulator
from .._measuring.sources import width_of
from .._workflows.rescue import rescuing
from .arguments import BAD_INPUT, build_parser
from .demo import run_demo
from .inputs import Inputs, entries, named_states, parse_graph, state_source
from .outputs import check_destinations, deliver

_STATE_SUFFIXES = (".qasm", ".qasm2", ".qasm3", ".qpy", ".npy")


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # Not every console can show χ².
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ReconstructionWarning)  # The report says the same.
            warnings.showwarning = _show_warning
            check_destinations(args)
            return _run(args, Inputs(args))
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


def _run(args: argparse.Namespace, inputs: Inputs) -> int:
    if args.command == "demo":
        result, truth, report = run_demo(args.seed)
        return deliver(result, args, report, truth)
    if args.command == "dynamics":
        return _finished(_dynamics(args, inputs), args, inputs)
    if args.command == "select":
        return _finished(_select(args, inputs), args, inputs)
    if args.command == "fit":
        data = [inputs.measurements(path) for path in args.measurements]
        operators = inputs.operators(args.operators, max(state.num_qubits for state in data))
        return _finished(reconstruct(operators, data, **_fitting(args, operators)), args, inputs)

    circuit = state_source(args.circuit)
    operators = inputs.operators(args.operators, width_of(circuit), circuit.num_qubits)
    measuring = _measuring(args, circuit.num_qubits, args.seed)
    if args.command == "learn":
        result = learn_hamiltonian(circuit, operators, **measuring | _fitting(args, operators))
        return _finished(result, args, inputs)
    measured = measure(circuit, operators, **measuring)
    inputs.report()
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


def _finished(result: Reconstruction, args: argparse.Namespace, inputs: Inputs) -> int:
    inputs.report()
    return deliver(result, args)


def _dynamics(args: argparse.Namespace, inputs: Inputs) -> Reconstruction:
    runs = inputs.runs(args.measurements)
    width = max(data.num_qubits for run in runs for data in run.values())
    operators = inputs.operators(args.operators, width)
    options = {
        key: getattr(args, key) for key in ("method", "state_error", "tolerance", "max_time")
    }
    if args.initial_states:
        options["initial_states"] = _initial_states(args.initial_states)
    if args.layers:
        options["layers"] = [
            [_key(name, operators) for name in ([layer] if layer in operators else entries(layer))]
            for layer in args.layers
        ]
    return reconstruct_dynamics(operators, runs, **_priors(args, operators), **options)


def _initial_states(given: list[str]) -> Any:
    names, states = [], []
    for name, state in named_states(given):
        names.append(name)
        states.append(load_circuit_or_state(state) if Path(state).suffix else state)
    if any(names) and (not all(names) or len(set(names)) < len(names)):
        raise ValueError("--initial-states must name each state once, as in neel=0101, or none.")
    return dict(zip(names, states, strict=True)) if any(names) else states


def _key(name: str, names: Container[str]) -> str | int:
    return int(name) if name.isdecimal() and name not in names else name


def _select(args: argparse.Namespace, inputs: Inputs) -> Reconstruction:
    sources = [
        state_source(path)
        if Path(path).suffix.lower() in _STATE_SUFFIXES
        else inputs.measurements(path)
        for path in args.measurements
    ]
    width = max(s.num_qubits if isinstance(s, Measurements) else width_of(s) for s in sources)
    if args.operators:
        pool = inputs.operators(args.operators, width)
    else:
        model = models.local_paulis if args.sites else models.uniform
        pool = model(parse_graph(args.graph, width), integer(args.locality, "--locality", least=1))
    inputs.check_all_met()
    fitting, rng = _fitting(args, pool), np.random.default_rng(args.seed)
    data = [
        s
        if isinstance(s, Measurements)
        else measure(s, pool, **_measuring(args, s.num_qubits, rng))
        for s in sources
    ]
    return select_terms(pool, data, **fitting)


def _measuring(args: argparse.Namespace, num_qubits: int, seed: Seed) -> dict[str, Any]:
    options = {"plan": args.plan, "parameter_values": args.parameters, "seed": seed}
    options |= {"interior": args.interior, "twirls": args.twirls}
    if args.twirls and args.shots is None:
        raise ValueError("--twirls shares out the shots of each setting. Give --shots with it.")
    if args.shots is None:
        return {**options, "precision": args.precision}
    precision = integer(args.shots, "--shots", least=1) ** -0.5
    return {**options, "precision": precision, "backend": exact_simulator(num_qubits)}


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
