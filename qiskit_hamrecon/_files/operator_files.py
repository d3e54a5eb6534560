"""Read a file of operators."""

from qiskit.quantum_info import SparsePauliOp

from .._operators.inputs import OperatorSet
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums
from . import documents, tables
from .text import FilePath, looks_like_json, naming_file, read_text


def load_operators(path: FilePath, num_qubits: int | None = None) -> dict[str, SparsePauliOp]:
    """Read named operators from JSON, or from a table with the columns name, pauli, coefficient.

    Args:
        path: The file.
        num_qubits: The least width to give operators that have only indexed labels.
    """
    text = read_text(path)
    with naming_file(path):
        entries = documents.parse_json(text) if looks_like_json(text) else None
        width = None
        if entries is None:
            entries = tables.operator_terms(text)
        elif isinstance(entries, dict) and ("operators" in entries or "format" in entries):
            fields = documents.parse(text, "operators")
            entries, width = fields["operators"], fields.get("num_qubits")
        named = isinstance(entries, dict)
        sums, guessed = documents.decode_sums(list(entries.values()) if named else entries, width)
        if guessed and num_qubits is not None and num_qubits > sums.num_qubits:
            sums = PauliSums(Paulis(sums.terms.codes, num_qubits), sums.matrix, sums.offsets)
        ops = sums.to_qiskit()
        checked = OperatorSet.coerce(dict(zip(entries, ops, strict=True)) if named else ops)
        return dict(zip(checked.names, ops, strict=True))
