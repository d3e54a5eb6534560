"""Read a file of operators."""

import unicodedata
from collections.abc import Iterable
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .._checks import brief
from .._operators.inputs import OperatorSet
from .._operators.paulis import Paulis, is_label
from .._operators.sums import PauliSums
from . import cells, documents
from .label_columns import OTHER_PAULIS, read_labels
from .tables import COEFFICIENTS, PAULIS, Table, word
from .term_lists import read_terms
from .text import FilePath, decode, looks_like_json, naming_file, read_bytes
from .workbooks import is_workbook, table_in_workbook

_NAMES = ("name", "names", "operator")
_OTHER_NAMES = ("group", "groups", "operators", "operatorname", "parameter")
_UNITS = ("unit", "units", "sign", "scale", "factor", "prefactor")
_IMAGINARY = ("imag", "im", "imaginary", "coeffimag", "coefficientimag")

Terms = dict[str, list[tuple[str, Any]]]


def load_operators(path: FilePath, num_qubits: int | None = None) -> dict[str, SparsePauliOp]:
    """Read named operators from JSON, a list of terms, or a table or workbook.

    A table has the columns name, pauli, coefficient. In a file without names, each term is an
    operator, with its coefficient.

    Args:
        path: The file.
        num_qubits: The least width to give operators that have only indexed labels.
    """
    content = read_bytes(path)
    with naming_file(path):
        entries, width = _entries(content)
        named = isinstance(entries, dict)
        sums, guessed = documents.decode_sums(list(entries.values()) if named else entries, width)
        if guessed and num_qubits is not None and num_qubits > sums.num_qubits:
            sums = PauliSums(Paulis(sums.terms.codes, num_qubits), sums.matrix, sums.offsets)
        ops = sums.to_qiskit()
        checked = OperatorSet.coerce(dict(zip(entries, ops, strict=True)) if named else ops)
        return dict(zip(checked.names, ops, strict=True))


def _entries(content: bytes) -> tuple[Any, int | None]:
    """Return the operators as `decode_sums` takes them, by name or in a list; and any width."""
    terms = None
    if is_workbook(content):
        table = table_in_workbook(content, _is_header)
    elif looks_like_json(text := decode(content)):
        return _json_entries(documents.parse_json(text))
    elif (table := Table.in_text(text, _is_header)) is None:
        terms = read_terms(text)
    if table is None and terms is None:
        raise ValueError(
            "line 1: found neither JSON, a list of terms, nor a header row with the columns name, "
            "pauli, coefficient. Add that row, separated by commas, semicolons or tabs."
        )
    return _each_alone(terms or ()) if table is None else _table_entries(table), None


def _is_header(words: list[str]) -> bool:
    if not set(words).isdisjoint(PAULIS):
        return True
    labelled = not words[0] or not set(words).isdisjoint((*OTHER_PAULIS, *_NAMES, *_OTHER_NAMES))
    return labelled and not set(words).isdisjoint(COEFFICIENTS)


def _json_entries(found: Any) -> tuple[Any, int | None]:
    width = None
    if isinstance(found, dict) and {"operators", "format"} & set(map(str.lower, found)):
        fields = documents.fields_of(found, "operators")
        found, width = fields["operators"], fields.get("num_qubits")
    found = _unwrapped_terms(found)
    if table := Table.in_records(found, _is_header):
        return _table_entries(table), width
    pairs = list(map(list, found.items())) if isinstance(found, dict) else found
    if isinstance(pairs, list) and pairs and all(map(_is_term, pairs)):
        return _each_alone((cells.tidy_label(p), cells.json_number(c)) for p, c in pairs), width
    return found, width


def _unwrapped_terms(found: Any) -> Any:
    """Take the terms out of the forms in which Qiskit's operators get dumped."""
    by_word = {word(key): value for key, value in found.items()} if isinstance(found, dict) else {}
    if Table.in_records(by_word.get("paulis"), _is_header):
        return by_word["paulis"]
    if by_word.keys() == {"paulis", "coeffs"} and len(found) == 2:
        return list(map(list, zip(by_word["paulis"], by_word["coeffs"], strict=True)))
    if isinstance(found, list) and found and all(map(_is_sparse_term, found)):
        return [[" ".join(map("{}{}".format, p, at)) or "I", c] for p, at, c in found]
    return found


def _is_sparse_term(term: Any) -> bool:
    """As in Qiskit's `to_sparse_list`."""
    kinds = list(map(type, term[:2])) if isinstance(term, list) and len(term) == 3 else []
    return kinds == [str, list] and len(term[0]) == len(term[1])


def _is_term(pair: Any) -> bool:
    if not (isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], str)):
        return False
    return is_label(cells.tidy_label(pair[0])) and cells.is_json_real(cells.json_number(pair[1]))


def _each_alone(terms: Iterable[tuple[str, float]]) -> Terms:
    """Make each distinct string an operator. One whose coefficient is zero is none."""
    totals: dict[str, float] = {}
    for label, coefficient in terms:
        label = label.strip("[ ]") or "I" if label.startswith("[") else label
        totals[label] = totals.get(label, 0) + coefficient
    return {label: [(label, total)] for label, total in totals.items() if total}


def _table_entries(table: Table) -> Terms:
    labels = read_labels(table, ("operator", "operators"), _NAMES, ("",))
    names, column = table.take("name", _NAMES), table.take("coefficient", COEFFICIENTS, ("real",))
    if names is None and (others := table.take("name", _OTHER_NAMES, ("",))):
        # Numbers there count rows, or the groups that are measured together.
        names = None if all(map(str.isdecimal, others)) else others
    if any(word(heading) in COEFFICIENTS for heading, _ in table.unread()):
        column = table.require("coefficient", COEFFICIENTS)
    if column is None:
        table.refuse_unread_numbers("coefficient")
    mend = "Work that into the coefficients, and remove the column."
    table.refuse_telling_apart([0] * len(labels), _UNITS.__contains__, mend)
    columns = {
        "coefficient": [cells.value_and_error(cell)[0] for cell in column or ["1"] * len(labels)]
    }
    if imaginary := table.take("imaginary part", _IMAGINARY):
        columns["imaginary part"] = [cells.tidy(cell) or "0" for cell in imaginary]
    numbers = table.numbers(columns)
    coefficients = numbers["coefficient"]
    for pair in zip(coefficients, numbers.get("imaginary part", ()), strict=False):
        cells.json_number(list(pair))
    # A term that an operator has twice is likely to be two, told apart by an unknown column.
    mend = "If that holds the qubits or the operator's name, call it qubits or name."
    table.refuse_telling_apart(
        list(zip(names or labels, labels, strict=True)), lambda _: True, mend
    )
    if names is None:
        return _each_alone(zip(labels, coefficients, strict=True))
    operators: Terms = {}
    for name, label, value in zip(_checked_names(table, names), labels, coefficients, strict=True):
        operators.setdefault(name, []).append((label, value))
    return operators


def _checked_names(table: Table, names: list[str]) -> list[str]:
    names, spellings = [unicodedata.normalize("NFC", name) for name in names], dict[str, str]()
    for line, name in zip(table.lines, names, strict=True):
        if not name:
            raise ValueError(f"line {line}: the name is empty. Repeat it on each of its rows.")
        if "\ufffd" in name:
            raise ValueError(
                f"line {line}: the name {brief(name)} is in an unknown encoding. "
                "Save the file as UTF-8."
            )
        likeness = unicodedata.normalize("NFKC", name).casefold().rstrip(".\0")
        if spellings.setdefault(likeness, name) != name:
            raise ValueError(
                f"line {line}: {brief(name)} and {brief(spellings[likeness])} may be one operator "
                "or two. Spell them alike, or name them more distinctly."
            )
    return names
