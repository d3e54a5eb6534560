"""Versioned JSON documents, and how operators and arrays are written in them."""

import base64
import json
import re
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._checks import brief, integer, real_array
from .._operators.paulis import Paulis, fixes_width
from .._operators.sums import PauliSums
from . import cells
from .text import FilePath, write_atomically

VERSION = 2
MAX_DEPTH = 20

_MOST_LISTED = 100_000  # Packed numbers take half the space, and a twentieth of the time.
_PREFIX = "qiskit-hamrecon/"
_PYTHON_WORDS = {"(": "[", ")": "]", "None": "null"}
_PYTHON_TOKEN = re.compile(r"'[^']*'|\([-+0-9.e ]{1,60}j\)|[-0-9][-+0-9.e ]{0,60}j|[()]|None")
_STRING = re.compile(rb'"[^"]*"')


def dumps(kind: str, fields: Mapping[str, Any]) -> str:
    """Return a document as text, one field a line."""
    document = {"format": _PREFIX + kind, "version": VERSION, **fields}
    lines = [f' "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write(path: FilePath, kind: str, fields: Mapping[str, Any]) -> None:
    write_atomically(path, dumps(kind, fields))


def parse(text: str, kind: str) -> dict[str, Any]:
    return fields_of(parse_json(text), kind)


def fields_of(document: Any, kind: str) -> dict[str, Any]:
    """Check a document's format and version. One written by hand may leave them out."""
    if not isinstance(document, dict):
        raise ValueError(f"expected a JSON object with {kind}, but found {brief(document)}.")
    document = _without_repeats([(key.lower(), value) for key, value in document.items()])
    found, version = document.get("format", _PREFIX + kind), document.get("version", VERSION)
    if str(found).lower() != _PREFIX + kind:
        raise ValueError(f"its format is {brief(found)}, where {_PREFIX + kind!r} is needed.")
    if integer(version, "version", least=1) > VERSION:
        raise ValueError(
            f"its format version is {version}, and this release reads up to {VERSION}. "
            "Upgrade qiskit-hamrecon."
        )
    return document


def parse_json(text: str) -> Any:
    if "\ufffd" in text:
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise ValueError(f"line {line} is in an unknown encoding. Save the file as UTF-8.")
    bare = _STRING.sub(b"", text.encode().replace(b"\\\\", b"").replace(b'\\"', b""))
    brackets = np.frombuffer(bare.translate(None, bytes(set(range(256)) - set(b"[]{}"))), np.uint8)
    steps = np.where(np.isin(brackets, list(b"[{")), np.int8(1), np.int8(-1))
    if steps.cumsum(dtype=np.int32).max(initial=0) > MAX_DEPTH:
        raise ValueError(f"it is nested too deeply: the limit is {MAX_DEPTH} levels.")
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        lines = f"[{','.join(filter(str.strip, text.splitlines()))}]"  # An object on each line.
        for other in (_from_python(text), lines):
            with suppress(json.JSONDecodeError, RecursionError):
                return json.loads(other, object_pairs_hook=_without_repeats)
        raise ValueError(f"line {error.lineno} is not valid JSON: {error.msg}.") from None


def _from_python(text: str) -> str:
    """Translate what Python prints of lists, dictionaries and operators. Nothing is evaluated."""
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", " ".join(text.split()))
    text = re.sub(r"^SparsePauliOp\((.*) coeffs=(.*)\)$", r"{'paulis': \1 'coeffs': \2}", text)

    def translated(match: re.Match[str]) -> str:
        return _PYTHON_WORDS.get(match[0]) or json.dumps(match[0].strip("'"))

    return _PYTHON_TOKEN.sub(translated, text)


def encode_sums(sums: PauliSums) -> list[Any]:
    """Write a lone Pauli string as its label, and a sum as a list of [label, coefficient]."""
    names, matrix = sums.terms.names(), sums.matrix
    terms = [[names[t], c] for t, c in zip(matrix.indices, matrix.data.tolist(), strict=True)]
    encoded = []
    for i, offset in enumerate(sums.offsets.tolist()):
        summands = terms[matrix.indptr[i] : matrix.indptr[i + 1]]
        if offset:
            summands.insert(0, ["I", offset])
        encoded.append(summands[0][0] if len(summands) == 1 and summands[0][1] == 1 else summands)
    return encoded


def decode_sums(encoded: Any, num_qubits: int | None) -> tuple[PauliSums, bool]:
    """Read what `encode_sums` wrote; a sum may also map labels to coefficients.

    Also tell whether the width was only guessed from the highest index.
    """
    if not isinstance(encoded, list) or not encoded:
        raise ValueError(f"expected a list of operators, but found {brief(encoded)}.")
    owners, labels, coefficients = [], [], []
    for owner, item in enumerate(encoded):
        terms = list(item.items()) if isinstance(item, dict) else item
        for term in terms if isinstance(terms, list) else [(terms, 1)]:
            if not (isinstance(term, list | tuple) and len(term) == 2 and isinstance(term[0], str)):
                raise ValueError(
                    f"operator {owner} is {brief(item)}. Write a label, or a list of "
                    "[label, coefficient]."
                )
            owners.append(owner)
            labels.append(cells.tidy_label(term[0]))
            coefficients.append(cells.json_number(term[1]))
    width = None if num_qubits is None else integer(num_qubits, "num_qubits", least=1)
    paulis = Paulis.from_labels(labels, width)
    numbers = real_array(coefficients, "coefficients", (len(labels),))
    guessed = width is None and not any(map(fixes_width, labels))
    return PauliSums.collect(np.array(owners, int), paulis, numbers, len(encoded)), guessed


def encode_numbers(numbers: Any) -> Any:
    """Write floats, with "inf", "-inf" and "nan" for those that JSON lacks. Pack very many."""
    array = np.asarray(numbers, float)
    if array.size > _MOST_LISTED:
        return {"doubles": base64.b64encode(array.astype("<f8").tobytes()).decode()}
    encoded, odd = array.astype(object), ~np.isfinite(array)
    encoded[odd] = array[odd].astype(str)
    return encoded.tolist()


def decode_numbers(encoded: Any) -> np.ndarray:
    if isinstance(encoded, dict):
        return np.frombuffer(base64.b64decode(encoded["doubles"]), "<f8").astype(float)
    return np.array(encoded, float)


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        key = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"the key {brief(key)} appears twice in one object. Keep one.")
    return fields
