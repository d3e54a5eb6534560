"""Read an Estimator's result for the pubs of a plan."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from .._operators.paulis import Paulis, largest_plausible
from .._operators.sums import PauliSums
from .job_results import Entry, check_one_state
from .observations import Observations
from .reported_errors import values_and_errors


def pub_tag(paulis: Paulis, part: int, parts: int, state: str) -> dict[str, Any]:
    """Return the circuit metadata that lets a result be read without its pubs."""
    return {
        "version": 1,
        "num_qubits": paulis.num_qubits,
        "observables": ",".join(paulis.names()),
        "part": part,
        "parts": parts,
        "state": state,
    }


def read_estimates(entries: Sequence[Entry], tags: Sequence[Mapping[str, Any]]) -> Observations:
    """Collect the pub results of one state."""
    check_one_state(tags, "build_pubs")
    if sorted(tag["part"] for tag in tags) != list(range(tags[0]["parts"])):
        raise ValueError(
            f"`result` holds {len(entries)} pub results, but one state has {tags[0]['parts']}. "
            "Pass a list with exactly the results for one call of `build_pubs`."
        )
    names = [name for tag in tags for name in tag["observables"].split(",")]
    paulis = Paulis.from_labels(names, tags[0]["num_qubits"])
    values, stds, shots = values_and_errors(entries, paulis)
    sound = np.isfinite(values + stds) & (abs(values) <= largest_plausible(stds))
    if not sound.all():
        fault = f"The Estimator gave no usable value for {paulis[~sound].listed()}"
        if not sound.any():
            raise ValueError(f"{fault}. Check its options.")
        warnings.warn(f"{fault}. The others are kept.", stacklevel=2)
    covariance = sparse.csr_array(sparse.diags_array(stds[sound] ** 2))
    return Observations(PauliSums.of_paulis(paulis[sound]), values[sound], covariance, shots)
