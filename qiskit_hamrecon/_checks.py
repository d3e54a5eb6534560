"""Checks of user arguments. Every error names the argument, the cause and the mend."""

import importlib
import numbers
from collections.abc import Mapping, Sequence
from types import ModuleType
from typing import Any

import numpy as np

Seed = int | np.random.Generator | None

_LARGEST_SIZE = 1e150


def holds_quantum_object(value: Any) -> bool:
    """Tell whether NumPy would find an operator or a state in `value`, and build its 4ⁿ entries."""
    if not isinstance(value, list | tuple):
        return hasattr(value, "num_qubits")
    return any(map(holds_quantum_object, value)) if set(map(type, value)) - {float, int} else False


def dimensions(value: Any) -> int:
    """Return the number of axes, as `np.ndim` does, but for an operator 0."""
    if isinstance(value, list | tuple):
        return 1 + max(map(dimensions, value[:1]), default=0)
    return 0 if holds_quantum_object(value) else np.ndim(value)


def real_array(value: Any, name: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """Return a finite float copy of `value`, dropping imaginary parts of rounding size."""
    try:
        if holds_quantum_object(value):
            raise TypeError
        array = np.array(value)
        if array.dtype.kind not in "iufcO":
            raise TypeError
        array = array.astype(complex if array.dtype.kind in "cO" else float)
    except (TypeError, ValueError, OverflowError):
        raise TypeError(f"`{name}` must hold real numbers, but got {brief(value)}.") from None
    if shape is not None and array.shape != shape:
        raise ValueError(
            f"`{name}` has shape {array.shape}, but {shape} is needed: "
            "give one entry for each operator or observable, in their order."
        )
    if not np.isfinite(array).all():
        where = np.flatnonzero(~np.isfinite(array))[0]
        raise ValueError(
            f"`{name}` holds NaN or infinity at position {where}. Replace it with a finite number."
        )
    if np.iscomplexobj(array) and (abs(array.imag) > 1e-9 * abs(array).max(initial=0)).any():
        raise ValueError(f"`{name}` has imaginary parts, but must be real. Check how it was made.")
    return array.real.copy()


def check_magnitude(values: Any, name: str, *, small_too: bool = False) -> None:
    """Refuse numbers whose squares, which are variances, would leave the range of a float."""
    sizes = abs(np.nan_to_num(np.ravel(values)))
    tiny = small_too & (sizes > 0) & (sizes < 1 / _LARGEST_SIZE)
    for size in sizes[(sizes > _LARGEST_SIZE) | tiny]:
        bound = f"{'under' if size < 1 else 'over'} {_LARGEST_SIZE ** np.sign(size - 1):.0e}"
        raise ValueError(
            f"`{name}` holds a number of size {size:.3g}, and none {bound} can be worked with. "
            "Check it, or choose other units."
        )


def positive(value: Any, name: str, *, zero: bool = False) -> float:
    """Return `value` as a finite float above zero, or at zero if that is allowed."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"`{name}` must be a number, but got {brief(value)}.")
    number = float(value)
    if not np.isfinite(number) or number < 0 or (number == 0 and not zero):
        bound = "zero or more" if zero else "above zero"
        raise ValueError(f"`{name}` must be finite and {bound}, but got {value}.")
    return number


def integer(value: Any, name: str, least: int | None = None) -> int:
    """Return `value` as an int that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"`{name}` must be an integer, but got {brief(value)}.")
    if least is not None and int(value) < least:
        raise ValueError(f"`{name}` must be at least {least}, but got {value}.")
    return int(value)


def physical_qubits(qubits: Any, count: int | None, name: str = "physical_qubits") -> Any:
    """Return None, or a tuple of `count` different qubits."""
    if qubits is None:
        return None
    if not isinstance(qubits, list | tuple | range | np.ndarray) or not len(qubits):
        raise TypeError(f"`{name}` must list qubits of the device, but got {brief(qubits)}.")
    chosen = tuple(integer(qubit, name, least=0) for qubit in qubits)
    if len(set(chosen)) < len(chosen) or count not in (None, len(chosen)):
        wanted = "each qubit once" if count is None else f"{count} different qubits"
        raise ValueError(f"`{name}` is {brief(list(chosen))}. List {wanted}.")
    return chosen


def level_index(level: Any, num_qubits: int) -> int:
    """Return `level` counted from the ground state; negative levels count from the top."""
    index, dimension = integer(level, "level"), 2**num_qubits
    if not -dimension <= index < dimension:
        raise ValueError(
            f"`level` is {index}, but {num_qubits} qubits have levels 0 to {dimension - 1} "
            "(or -1 for the top)."
        )
    return index % dimension


def by_name(value: Any, argument: str) -> Any:
    """Turn a pandas Series whose index holds names into a mapping. Leave all else as it is."""
    if not hasattr(value, "iloc") or value.ndim != 1 or not len(value):
        return value
    if not all(isinstance(name, str) for name in value.index):
        return value
    if not value.index.is_unique:
        raise ValueError(f"`{argument}` has a name twice in its index. Keep one.")
    return dict(value.items())


def operator_index(key: Any, names: Sequence[str], argument: str) -> int:
    """Return the position of the operator that a name or an index means."""
    if not isinstance(key, str):
        index = integer(key, f"{argument} key")
        if -len(names) <= index < len(names):
            return index % len(names)
    elif key in names:
        return names.index(key)
    raise ValueError(
        f"`{argument}` has the key {brief(key)}, which is no operator. Use an index below "
        f"{len(names)} or one of the names: {listing([repr(name) for name in names])}."
    )


def per_operator(value: Any, argument: str, names: Sequence[str], default: float) -> np.ndarray:
    """Return one number for each operator, from a sequence or a mapping by name or index."""
    if not isinstance(value := by_name(value, argument), Mapping):
        return real_array(value, argument, (len(names),))
    indices = [operator_index(key, names, argument) for key in value]
    if len(set(indices)) < len(indices):
        raise ValueError(f"`{argument}` gives one operator twice, by name and by index. Keep one.")
    entries = np.full(len(names), float(default))
    entries[indices] = real_array(list(value.values()), argument, (len(indices),))
    return entries


def choice(value: Any, name: str, options: Sequence[str]) -> str:
    """Return `value` if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(
            f"`{name}` is {brief(value)}; choose one of {', '.join(map(repr, options))}."
        )
    return value


def seed_integer(seed: Seed) -> int:
    """Turn any accepted `seed` into one integer that simulators and workers can share."""
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = integer(seed, "seed", least=0)
    return int(np.random.default_rng(seed).integers(1, 2**31 - 1))


def comes_from(thing: Any, package: str) -> bool:
    """Tell, without importing it, whether `thing` is an instance of a class of `package`."""
    return any(kind.__module__.partition(".")[0] == package for kind in type(thing).__mro__)


def optional_module(module: str, extra: str, package: str = "") -> ModuleType:
    """Import a module of an optional extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = package or module.partition(".")[0].replace("_", "-")
        raise ImportError(
            f"This needs {package}, from the `{extra}` extra of qiskit-hamrecon. Run "
            f'`pip install {package}`, or in the project folder: pip install ".[{extra}]"'
        ) from error


def brief(value: Any) -> str:
    """Return a repr that is short enough for a message."""
    if hasattr(value, "num_qubits") and not isinstance(value, type):
        return f"a {type(value).__name__} on {value.num_qubits} qubits"
    text = repr(value[:20] if isinstance(value, list | tuple) else value)
    return text if len(text) <= 60 else text[:57] + "..."


def listing(items: Sequence[str], total: int | None = None, most: int = 8) -> str:
    """Join the first few of `total` items for a message."""
    hidden = (len(items) if total is None else total) - min(len(items), most)
    return printable(", ".join(items[:most])) + (f" and {hidden} more" if hidden else "")


def printable(text: str) -> str:
    """Spell out control characters, so that a name cannot steer a terminal or break a table."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
