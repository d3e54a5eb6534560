"""Read a circuit from OpenQASM 2, OpenQASM 3 or QPY, or a state from a NumPy file."""

import io
import re
from pathlib import Path

import numpy as np
from qiskit import QuantumCircuit, qasm2, qpy

from .._checks import optional_module
from .._operators.paulis import MAX_QUBITS
from .text import FilePath, decode, naming_file, read_bytes

MAX_CIRCUIT_BYTES = 16 * 2**20
MAX_NESTING = 50
FROM_QASM = "qiskit_hamrecon_from_qasm"  # Metadata: a layout survives only in the measurements.

_NUMPY = b"\x93NUMPY"
_DIALECTS = (
    (
        re.compile(r"hqslib\w*\.inc"),
        "Quantinuum's OpenQASM, with hqslib1.inc. Export it from pytket with header='qelib1'",
    ),
    (
        re.compile(r"OPENQASM\s+3(?!.*\binclude\b)", re.DOTALL),
        "OpenQASM 3 without standard gates, as Amazon Braket writes it. Convert it with "
        "qiskit-braket-provider, or add 'include \"stdgates.inc\";' and write cnot as cx",
    ),
)
_COMMENT = re.compile(r"//[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_REGISTER = re.compile(r"\b(?:[qc]reg\s+\w+|qubit|bit)\s*\[\s*([0-9]{1,30})\s*\]")


def load_circuit_or_state(path: FilePath) -> QuantumCircuit | np.ndarray:
    with open(path, "rb") as file:
        is_array = file.read(len(_NUMPY)) == _NUMPY
    if not is_array:
        return _load_circuit(path)
    with naming_file(path):
        # Mapped, so that a header which claims more than the file holds allocates nothing.
        return np.load(path, mmap_mode="r", allow_pickle=False)


def _load_circuit(path: FilePath) -> QuantumCircuit:
    content = read_bytes(path, MAX_CIRCUIT_BYTES)
    with naming_file(path):
        try:
            if content.startswith(b"QISKIT"):
                return _only(qpy.load(io.BytesIO(content)))
            circuit = _from_qasm(decode(content), Path(path).parent)
            circuit.metadata = {FROM_QASM: True}
            return circuit
        except (ImportError, KeyboardInterrupt, ValueError):
            raise
        except BaseException as error:  # The Rust parsers panic with a BaseException.
            reason = str(error).strip("\"'") or type(error).__name__
            for sign, dialect in _DIALECTS:
                if sign.search(decode(content)):
                    reason += f". It looks like {dialect}."
            raise ValueError(f"it is not a valid circuit: {reason}") from None


def _only(circuits: list[QuantumCircuit]) -> QuantumCircuit:
    if len(circuits) != 1:
        raise ValueError(f"it holds {len(circuits)} circuits. Save one circuit in each file.")
    return circuits[0]


def _from_qasm(text: str, folder: Path) -> QuantumCircuit:
    text = re.sub(r"\r\n?", "\n", text).replace("\u00a0", " ").replace("\u2212", "-")
    code = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)
    symbols = np.frombuffer(code.encode(), np.uint8)
    steps = np.isin(symbols, list(b"([{")).astype(np.int8) - np.isin(symbols, list(b")]}"))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_NESTING:
        raise ValueError(f"it is nested too deeply: the limit is {MAX_NESTING} levels.")
    if sum(map(int, _REGISTER.findall(code))) > 2 * MAX_QUBITS:
        raise ValueError(f"its registers are too large: the limit is {2 * MAX_QUBITS} bits in all.")
    if re.match(r"\s*OPENQASM\s+2", code) or ("OPENQASM" not in code and "qreg" in code):
        return qasm2.loads(
            code, include_path=[folder], custom_instructions=_legacy_gates_not_defined_in(code)
        )
    if not re.search(r"\b(OPENQASM|qubit)\b", code):
        raise ValueError("it is neither OpenQASM, QPY nor a NumPy array. Export it as one.")
    return optional_module("qiskit_qasm3_import", "qasm3").parse(code)


def _legacy_gates_not_defined_in(code: str) -> list[qasm2.CustomInstruction]:
    # Qiskit's exporter uses these without defining them, but a file's own definition must win.
    defined = set(re.findall(r"\bgate\s+(\w+)", code))
    return [gate for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS if gate.name not in defined]
