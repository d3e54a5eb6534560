"""List the public interface, one fact a line. Run this at a release to record it in `samples/`."""

import argparse
import dataclasses
import inspect
from importlib import import_module

import qiskit_hamrecon as hr
from qiskit_hamrecon import experiment
from qiskit_hamrecon._cli.arguments import BAD_INPUT, build_parser
from qiskit_hamrecon._cli.outputs import EXIT_CODES


def arguments(name, function):
    required = []
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name.startswith("_"):
            continue
        if parameter.default is not parameter.empty:
            yield f"{name}: {parameter.name} defaults to {parameter.default!r}"
        elif parameter.kind is not parameter.VAR_KEYWORD:
            required.append(parameter.name)
        yield f"{name}: takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name}: {parameter.name} is argument {place}"
    yield f"{name}: requires {', '.join(required) or 'nothing'}"


def members(name, kind):
    yield name
    if inspect.isfunction(kind):
        yield from arguments(name, kind)
    if not inspect.isclass(kind):
        return
    if "__init__" in vars(kind):
        yield from arguments(name, kind)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("qiskit_hamrecon")]
    names = {member for base in ours for member in vars(base)}
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    for member in names:
        if not member.startswith("_") or member in ("__len__", "__getitem__"):
            yield f"{name}.{member}"
            if inspect.isroutine(value := getattr(kind, member, None)) and callable(value):
                yield from arguments(f"{name}.{member}", value)


def flags(name, parser):
    positional = [action.dest for action in parser._actions if not action.option_strings]
    yield f"{name} {' '.join(positional)}"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command, sub in action.choices.items():
                yield from flags(f"{name} {command}", sub)
        for flag in action.option_strings:
            kind = getattr(action.type, "__name__", "str")
            yield f"{name} {flag}: {kind}, nargs {action.nargs}, default {action.default}"
            yield from (f"{name} {flag} {choice}" for choice in action.choices or ())


def interface():
    facts = set(flags("hamrecon", build_parser()))
    facts |= {f"exit code {code}: {status}" for status, code in EXIT_CODES.items()}
    facts.add(f"exit code {BAD_INPUT}: bad input")
    for suffix in ("", ".models", ".plots", ".experiment"):
        module = import_module("qiskit_hamrecon" + suffix)
        for name in module.__all__:
            facts.update(members(f"{module.__name__}.{name}", getattr(module, name)))
    result = hr.reconstruct(["X", "Z"], [0.6, 0.8], seed=0)
    for part in (result.states[0], result.trace, result.compare([3, 4])):
        facts.update(members(type(part).__name__, type(part)))
    facts.add(f"Trace is {result.trace._fields}")
    facts |= {f"Status.{status.name} is {status.value}" for status in hr.Status}
    for kind, options in (
        ("analysis", experiment.HamiltonianReconstructionAnalysis._default_options()),
        ("experiment", experiment.HamiltonianReconstruction._default_experiment_options()),
    ):
        facts |= {f"{kind} option {key}" for key in options}
    return facts


if __name__ == "__main__":
    print(*sorted(interface()), sep="\n")
