"""Read a job's result that `RuntimeEncoder` saved as JSON.

Runtime's own decoder imports and builds whatever class a file names. This reads numbers alone.
"""

import base64
import io
import zlib
from typing import Any

import numpy as np
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, PubResult
from qiskit.result import Result

from .text import MAX_FILE_BYTES


class SavedJobs(list[Any]):
    """The results that one file holds: of whole jobs, or of pubs."""


def jobs_in(document: Any) -> SavedJobs | None:
    """Return the results in a JSON document; None if it holds something else."""
    items = document if isinstance(document, list) else [document]
    if not items or not all(str(_kind(item)).endswith("Result") for item in items):
        return None
    return SavedJobs(map(_result, items))


def _kind(node: Any) -> Any:
    return node.get("__type__") if isinstance(node, dict) else None


def _result(node: Any) -> Any:
    kind, fields = _kind(node), node["__value__"]
    if kind == "Result":
        return Result.from_dict(_plain(fields))
    if kind == "PrimitiveResult":
        return PrimitiveResult(map(_result, fields["pub_results"]), _plain(fields["metadata"]))
    data = DataBin(**_plain(fields["data"]["__value__"]["fields"]))
    return PubResult(data, _plain(fields["metadata"]))


def _plain(node: Any) -> Any:
    """Unpack the arrays. Objects of any other class stay as the dictionaries that they are."""
    if isinstance(node, list):
        return list(map(_plain, node))
    if not isinstance(node, dict):
        return node
    value = node.get("__value__")
    if _kind(node) == "BitArray":
        return BitArray(_plain(value["array"]), value["num_bits"])  # type: ignore[index]
    if _kind(node) == "ndarray":
        return _array(value) if isinstance(value, str) else np.array(_plain(value), object)
    return {key: _plain(value) for key, value in node.items()}


def _array(packed: str) -> np.ndarray:
    try:
        content = zlib.decompressobj().decompress(base64.b64decode(packed), MAX_FILE_BYTES)
        return np.load(io.BytesIO(content), allow_pickle=False)
    except (zlib.error, ValueError, EOFError, MemoryError):
        raise ValueError("one of its arrays is damaged. Save the job's result again.") from None
