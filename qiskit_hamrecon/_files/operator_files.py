"""Read a file of operators."""

import re
import unicodedata
from collections.abc import Iterable
from typing import Any

from qiskit.quantum_info import SparsePauliOp

from .._checks import brief
from .._operators.inputs import OperatorSet
from .._operators.paulis import Paulis, is_label
from .._operators.sums import PauliSums
from .._types import ByColumn
from . import cells, documents
from .headings import ENERGY_UNIT, role_of, word
from .label_columns import read_labels
from .reading import Mend, Reading, Refusal, read_file
from .tables.grid import Grid
from .tables.header import find_table, guess_table
from .tables.json_tables import grids_in
from .tables.layout import Kind
from .tables.table import Table
from .tables.unused import differing, drop_unused, refuse_unknown_numbers
from .tables.workbooks import is_workbook, one_sheet, tables_in_workbook
from .term_lists import read_terms
from .text import FilePath, decode, looks_like_json

Terms = dict[str, list[tuple[str, Any]]]


def load_operators(
    path: FilePath,
    num_qubits: int | None = None,
    *,
    columns: ByColumn | None = None,
    where: ByColumn | None = None,
    sheet: str | None = None,
) -> dict[str, SparsePauliOp]:
    """Read named operators from JSON, a sum or list of terms, or a table or workbook.

    A table has the columns name, pauli, coefficient. In a file without names, each term is an
    operator, with its coefficient.

    Args:
        path: The file.
        num_qubits: The least width to give operators that have only indexed labels.
        columns: As for `load_runs`, as in {"ion": "qubits"}. In a list of terms, {"number": ...}
            says whether its numbers are the "coefficient" or the "qubits", or "ignore" drops them.
        where: As for `load_runs`.
        sheet: Likewise.
    """
    reading = Reading.checked(columns, where, sheet)
    operators = read_operators(path, num_qubits, reading)
    reading.check_all_met()
    return operators


def read_operators(
    path: FilePath, num_qubits: int | None, reading: Reading
) -> dict[str, SparsePauliOp]:
    def read(content: bytes, reading: Reading) -> dict[str, SparsePauliOp]:
        entries, width = _entries(content, reading)
        named = isinstance(entries, dict)
        sums, guessed = documents.decode_sums(list(entries.values()) if named else entries, width)
        if guessed and num_qubits is not None and num_qubits > sums.num_qubits:
            sums = PauliSums(Paulis(sums.terms.codes, num_qubits), sums.matrix, sums.offsets)
        ops = sums.to_qiskit()
        checked = OperatorSet.coerce(dict(zip(entries, ops, strict=True)) if named else ops)
        return dict(zip(checked.names, ops, strict=True))

    return read_file(path, reading, read)


def _is_headed(table: Table) -> bool:
    has = table.having
    surely = any(role_of(column.meaning) == ("pauli", 0) for column in table.unread)
    return surely or bool(has("pauli", "name", "operator", "group") and has("coefficient"))


_KIND = Kind(
    "coefficient",
    _is_headed,
    _is_headed,
    "It needs a sum of terms, or a column of Pauli labels under the heading pauli.",
    ("pauli", "coefficient"),
    ("pauli coefficient", "name pauli coefficient", "pauli qubits coefficient"),
)


def _entries(content: bytes, reading: Reading) -> tuple[Any, int | None]:
    """Return the operators as `decode_sums` takes them, by name or in a list; and any width."""
    if is_workbook(content):
        return _table_entries(one_sheet(tables_in_workbook(content, _KIND, reading))), None
    if looks_like_json(text := decode(content)):
        return _json_entries(documents.parse_json(text), reading)
    table = find_table(grid := Grid.of_text(text), _KIND, reading)
    if table is None and (terms := read_terms(text, reading)):
        return _each_alone(terms), None
    return _table_entries(table or guess_table(grid, _KIND, reading)), None


def _json_entries(found: Any, reading: Reading) -> tuple[Any, int | None]:
    width = None
    if isinstance(found, dict) and {"operators", "format"} & set(map(str.lower, found)):
        fields = documents.fields_of(found, "operators")
        found, width = fields["operators"], fields.get("num_qubits")
    found = _unwrapped_terms(found)
    for grid in () if _is_by_name(found) else grids_in(found):
        if table := find_table(grid, _KIND, reading):
            return _table_entries(table), width
    pairs = list(map(list, found.items())) if isinstance(found, dict) else found
    if isinstance(pairs, list) and pairs and all(map(_is_term, pairs)):
        return _each_alone((cells.tidy_label(p), cells.json_number(c)) for p, c in pairs), width
    return found, width


def _unwrapped_terms(found: Any) -> Any:
    """Take the terms out of the forms in which Qiskit's operators get dumped."""
    by_word = {word(key): value for key, value in found.items()} if isinstance(found, dict) else {}
    if any(find_table(grid, _KIND, Reading()) for grid in grids_in(by_word.get("paulis"))):
        return by_word["paulis"]
    if by_word.keys() == {"paulis", "coeffs"} and len(found) == 2:
        return list(map(list, zip(by_word["paulis"], by_word["coeffs"], strict=True)))
    if isinstance(found, list) and found and all(map(_is_sparse_term, found)):
        return [[cells.indexed_label(p, at) or "I", c] for p, at, c in found]
    return found


def _is_by_name(found: Any) -> bool:
    """An operator may be named "term" or "label". A column holds no [label, coefficient]."""
    values = found.values() if isinstance(found, dict) and "columns" not in found else ()
    lists = (list(map(list, own.items())) if isinstance(own, dict) else own for own in values)
    return any(_is_term(item) for own in lists if isinstance(own, list) for item in own)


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
    texts = table.require("pauli", "operator", "name").cells
    labels = read_labels(table, list(map(cells.tidy_label, texts)))
    named, column = table.take("name", "operator"), table.take("coefficient")
    # Numbers there count rows, or the groups that are measured together.
    others = [own for own in table.having("group", "") if not all(map(str.isdecimal, own.cells))]
    if named is None and (
        others := [own for own in others if any(own.cells) and (own.role or own.number == 1)]
    ):
        (named,) = table.take_all(others[-1:].__contains__)
    names = None if named is None else named.cells
    if column is None and table.having("coefficient"):
        column = table.require("coefficient")
    if column is None:
        couplings = table.take_all(
            lambda own: (
                own.meaning == "J" or (own.word == "j" and any(map(cells.is_fraction, own.cells)))
            )
        )
        column = couplings[0] if couplings else None
        refuse_unknown_numbers(table, "coefficient")
    texts = ["1"] * len(labels) if column is None else column.cells
    columns = {"coefficient": [cells.value_and_error(cell)[0] for cell in texts]}
    if imaginary := table.take("imaginary part"):
        columns["imaginary part"] = [cells.tidy(cell) or "0" for cell in imaginary.cells]
    numbers = table.numbers(columns)
    coefficients = numbers["coefficient"]
    for pair in zip(coefficients, numbers.get("imaginary part", ()), strict=False):
        cells.json_number(list(pair))
    _refuse_factors(table)
    terms = list(zip(names or [""] * len(labels), map(cells.canonical, labels), strict=True))
    drop_unused(table, terms, ("qubits", "name"))
    if names is None:
        return _each_alone(zip(labels, coefficients, strict=True))
    operators: Terms = {}
    for name, label, value in zip(_checked_names(table, names), labels, coefficients, strict=True):
        operators.setdefault(name, []).append((label, value))
    return operators


def _refuse_factors(table: Table) -> None:
    """Signs, units or scales that differ between the rows belong to the coefficients."""
    for column in table.unread:
        entries = [cells.tidy(cell).lower() for cell in column.cells]
        scales = all(re.fullmatch("[+-]1?|1", own) or ENERGY_UNIT.fullmatch(own) for own in entries)
        for line, _ in (
            differing(table.lines, entries) if scales or column.role in ("factor", "unit") else ()
        ):
            raise Refusal(
                f"line {line} differs in {column}, which may scale its coefficient. Work that into "
                "the coefficients.",
                Mend("they hold it already", {column.key: "ignore"}),
            )


def _checked_names(table: Table, names: list[str]) -> list[str]:
    names = [unicodedata.normalize("NFC", name) for name in names]
    for line, name in zip(table.lines, names, strict=True):
        if not name:
            raise ValueError(f"line {line}: the name is empty. Repeat it on each of its rows.")
        if "\ufffd" in name:
            raise ValueError(
                f"line {line}: the name {brief(name)} is in an unknown encoding. "
                "Save the file as UTF-8."
            )
    folded = [unicodedata.normalize("NFKC", name).casefold().rstrip(".\0") for name in names]
    for row, earlier in differing(range(len(names)), names, folded):
        raise ValueError(
            f"line {table.lines[row]}: {brief(names[row])} and {brief(names[earlier])} may be one "
            "operator or two. Spell them alike, or name them more distinctly."
        )
    return names
