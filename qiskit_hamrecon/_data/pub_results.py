"""Read an Estimator's result, whose errors each Estimator reports in its own way."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from qiskit.primitives import PubResult
from scipy import sparse

from .._checks import brief, real_array
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums
from .observations import Observations

TAG = "qiskit_hamrecon"


def pub_tag(paulis: Paulis, part: int, parts: int) -> dict[str, Any]:
    """Return the circuit metadata that lets a result be read without its pubs."""
    return {
        "version": 1,
        "num_qubits": paulis.num_qubits,
        "observables": ",".join(paulis.names()),
        "part": part,
        "parts": parts,
    }


def read_pub_results(result: Any, tags: list[dict[str, Any]] | None = None) -> Observations:
    """Collect the pub results of one state. Without `tags`, their metadata must carry them."""
    pubs = [result] if isinstance(result, PubResult) else result
    pubs = list(pubs) if isinstance(pubs, Iterable) else []
    if not pubs or not all(isinstance(pub, PubResult) and "evs" in pub.data for pub in pubs):
        raise TypeError(
            f"`result` must be an Estimator's PrimitiveResult, as from `job.result()`, but got "
            f"{brief(result)}. For Sampler data use `Measurements.from_counts`."
        )
    tags = tags or [_tag_of(pub) for pub in pubs]
    if sorted(tag["part"] for tag in tags) != list(range(tags[0]["parts"])):
        raise ValueError(
            f"`result` holds {len(pubs)} pub results, but one state has {tags[0]['parts']}. "
            "Pass a list with exactly the results for one call of `build_pubs`."
        )
    names, values, stds, shots = [], [], [], None
    for pub, tag in zip(pubs, tags, strict=True):
        labels = tag["observables"].split(",")
        metadata = {**getattr(result, "metadata", {}), **pub.metadata}
        shots = metadata.get("shots") or None
        names += labels
        values.append(real_array(pub.data.evs, "evs", (len(labels),)))
        stds.append(_stds(pub, metadata.get("target_precision") or 0.0, shots))
    sums = PauliSums.of_paulis(Paulis.from_labels(names, tags[0]["num_qubits"]))
    covariance = sparse.csr_array(sparse.diags_array(np.concatenate(stds) ** 2))
    return Observations(sums, np.concatenate(values), covariance, shots and int(shots))


def _tag_of(pub: PubResult) -> dict[str, Any]:
    tag = (pub.metadata.get("circuit_metadata") or {}).get(TAG)
    if not tag:
        raise ValueError(
            "`result` does not come from the pubs of `build_pubs`, or has lost their circuit "
            "metadata. Use Measurements(observables, evs, stds) instead."
        )
    return tag


def _stds(pub: PubResult, precision: float, shots: int | None) -> np.ndarray:
    # Runtime's `stds` is the scatter between a few twirls, and can fall below the pooled error.
    reported = [pub.data[key] for key in ("stds", "ensemble_standard_error") if key in pub.data]
    stds = np.nan_to_num(np.fmax.reduce([np.zeros(pub.data.evs.shape), *reported]))
    if shots is None and not stds.any():
        return stds + precision  # StatevectorEstimator adds noise, yet reports zero.
    # Shots that all agree report zero too: allow for one that differs.
    return np.maximum(stds, 2 / shots if shots else min(precision, 2 * precision**2))
