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
from .headings import COEFFICIENTS, IMAGINARY, NAMES, OTHER_PAULIS, PAULIS, canonical, word
from .label_columns import read_labels
from .reading import Reading, saying
from .table_sources import MAX_TITLE_LINES, table_in_json, table_in_text
from .tables import Table
from .term_lists import read_terms
from .text import FilePath, decode, looks_like_json, naming_file, read_bytes
from .unused import differing, drop_unused, refuse_unknown_numbers
from .workbooks import is_workbook, one_sheet, tables_in_workbook

_OTHER_NAMES = ("group", "groups", "operators", "operatorname", "parameter")
_FACTORS = ("unit", "units", "sign", "scale", "factor", "prefactor")
_SIGN_OR_UNIT = re.compile(r"[+-]1?|1|[kmgtμu]?(hz|ev|rad/[mμun]?s)|ha|hartree|m?k")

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
    content = read_bytes(path)
    with naming_file(path):
        entries, width = _entries(content, reading)
        named = isinstance(entries, dict)
        sums, guessed = documents.decode_sums(list(entries.values()) if named else entries, width)
        if guessed and num_qubits is not None and num_qubits > sums.num_qubits:
            sums = PauliSums(Paulis(sums.terms.codes, num_qubits), sums.matrix, sums.offsets)
        ops = sums.to_qiskit()
        checked = OperatorSet.coerce(dict(zip(entries, ops, strict=True)) if named else ops)
        return dict(zip(checked.names, ops, strict=True))


def _entries(content: bytes, reading: Reading) -> tuple[Any, int | None]:
    """Return the operators as `decode_sums` takes them, by name or in a list; and any width."""
    if is_workbook(content):
        if tables := tables_in_workbook(content, _is_header, reading):
            return _table_entries(one_sheet(tables)), None
    elif looks_like_json(text := decode(content)):
        return _json_entries(documents.parse_json(text), reading)
    elif table := table_in_text(text, _is_header, reading):
        return _table_entries(table), None
    elif terms := read_terms(text, reading):
        return _each_alone(terms), None
    raise ValueError(
        f"line 1: found neither JSON, a sum of terms, nor a header row after at most "
        f"{MAX_TITLE_LINES} title lines. It needs a column of Pauli labels: say which, as by "
        f"{saying('heading', 'pauli')}. Without a header, number every column so."
    )


def _is_header(meanings: list[str]) -> bool:
    words = list(map(word, meanings))
    if not set(words).isdisjoint(PAULIS):
        return True
    labelled = not words[0] or not set(words).isdisjoint((*OTHER_PAULIS, *NAMES, *_OTHER_NAMES))
    return labelled and not set(words).isdisjoint(COEFFICIENTS)


def _json_entries(found: Any, reading: Reading) -> tuple[Any, int | None]:
    width = None
    if isinstance(found, dict) and {"operators", "format"} & set(map(str.lower, found)):
        fields = documents.fields_of(found, "operators")
        found, width = fields["operators"], fields.get("num_qubits")
    found = _unwrapped_terms(found)
    if not _is_by_name(found) and (table := table_in_json(found, _is_header, reading)):
        return _table_entries(table), width
    pairs = list(map(list, found.items())) if isinstance(found, dict) else found
    if isinstance(pairs, list) and pairs and all(map(_is_term, pairs)):
        return _each_alone((cells.tidy_label(p), cells.json_number(c)) for p, c in pairs), width
    return found, width


def _unwrapped_terms(found: Any) -> Any:
    """Take the terms out of the forms in which Qiskit's operators get dumped."""
    by_word = {word(key): value for key, value in found.items()} if isinstance(found, dict) else {}
    if table_in_json(by_word.get("paulis"), _is_header, Reading()):
        return by_word["paulis"]
    if by_word.keys() == {"paulis", "coeffs"} and len(found) == 2:
        return list(map(list, zip(by_word["paulis"], by_word["coeffs"], strict=True)))
    if isinstance(found, list) and found and all(map(_is_sparse_term, found)):
        return [[cells.indexed_label(p, at) or "I", c] for p, at, c in found]
    return found


def _is_by_name(found: Any) -> bool:
    """An operator may be named "term" or "label". A column holds no [label, coefficient]."""
    values = found.values() if isinstance(found, dict) else ()
    return any(_is_term(item) for value in values if isinstance(value, list) for item in value)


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
    labels = read_labels(table, ("operator", "operators"), NAMES, ("",))
    named, column = table.take("name", NAMES), table.take("coefficient", COEFFICIENTS, ("real",))
    if named is None and (other := table.take("name", _OTHER_NAMES, ("",))):
        # Numbers there count rows, or the groups that are measured together.
        if all(map(str.isdecimal, other.cells)):
            table.unread.append(other)
        else:
            named = other
    names = None if named is None else named.cells
    if column is None and table.has(*COEFFICIENTS):
        column = table.require("coefficient", COEFFICIENTS)
    texts = ["1"] * len(labels) if column is None else column.cells
    columns = {"coefficient": [cells.value_and_error(cell)[0] for cell in texts]}
    if imaginary := table.take("imaginary part", IMAGINARY):
        columns["imaginary part"] = [cells.tidy(cell) or "0" for cell in imaginary.cells]
    numbers = table.numbers(columns)
    coefficients = numbers["coefficient"]
    for pair in zip(coefficients, numbers.get("imaginary part", ()), strict=False):
        cells.json_number(list(pair))
    if column is None:
        refuse_unknown_numbers(table, "coefficient", ("name", "group", "groups"))
    _refuse_factors(table)
    terms = list(zip(names or [""] * len(labels), map(canonical, labels), strict=True))
    drop_unused(table, terms, _advice, repeats=())
    if names is None:
        return _each_alone(zip(labels, coefficients, strict=True))
    operators: Terms = {}
    for name, label, value in zip(_checked_names(table, names), labels, coefficients, strict=True):
        operators.setdefault(name, []).append((label, value))
    return operators


def _advice(key: str | int) -> str:
    return (
        f"If that holds the qubits or the operator's name, give {saying(key, 'qubits')}, or 'name' "
        f"there. To read one part, give where={{{key!r}: ...}} or --where. To add the terms up, "
        "say 'ignore'."
    )


def _refuse_factors(table: Table) -> None:
    """Signs, units or scales that differ between the rows belong to the coefficients."""
    for column in table.unread:
        entries = [cells.tidy(cell).lower() for cell in column.cells]
        if column.word in _FACTORS or all(map(_SIGN_OR_UNIT.fullmatch, entries)):
            for line, _ in differing(table.lines, entries):
                raise ValueError(
                    f"line {line} differs in {column}, which may scale its coefficient. Work that "
                    "into the coefficients. Only if they hold it already, give "
                    f"{saying(column.key, 'ignore')}."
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
