"""The data of one eigenstate."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from .._checks import brief, integer, real_array
from .._files import documents, tables
from .._files.text import FilePath, looks_like_json, naming_file, read_text
from .._operators.inputs import as_items, named_sums, to_sums
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums
from . import counts as counting
from .observations import Observations
from .pub_results import read_pub_results

_FIELDS = {"format", "version", "num_qubits", "counts"}
_FIELDS |= {"observables", "values", "stds", "covariances", "shots"}


class Measurements:
    """Expectation values on one state, with their errors.

    Args:
        observables: Pauli labels, dense ("IZX", qubit 0 rightmost) or indexed ("X0 Z1"), or
            Hermitian operators.
        values: The expectation value of each.
        stds: Their standard errors. With no errors given, the values are taken as exact.
        covariance: Their covariance matrix, in place of `stds`.
        num_qubits: The width. Only indexed labels need it.
    """

    def __init__(
        self,
        observables: Any,
        values: Any,
        stds: Any = None,
        *,
        covariance: Any = None,
        num_qubits: int | None = None,
    ) -> None:
        if num_qubits is not None:
            num_qubits = integer(num_qubits, "num_qubits", least=1)
        items = as_items(observables, "observables")
        sums = to_sums(items, "observables", num_qubits)
        if num_qubits not in (None, sums.num_qubits):
            raise ValueError(
                f"`num_qubits` is {num_qubits}, but the observables act on {sums.num_qubits}. "
                "Leave it out, or correct it."
            )
        self._data = checked_observations(sums, values, stds, covariance, "values")
        self._bases: tuple[counting.BasisCounts, ...] = ()
        # Indexed labels alone do not say how many idle qubits follow the highest one.
        self._open_width = num_qubits is None and all(
            isinstance(item, str) and (item == "I" or item[-1:].isdigit()) for item in items
        )

    @classmethod
    def _wrap(cls, data: Observations, bases: Sequence[counting.BasisCounts] = ()) -> Measurements:
        self = cls.__new__(cls)
        self._data, self._bases, self._open_width = data, tuple(bases), False
        return self

    @classmethod
    def _of_bases(cls, bases: Sequence[counting.BasisCounts]) -> Measurements:
        return cls._wrap(counting.estimate(bases, counting.listed_paulis(bases)), bases)

    @classmethod
    def from_counts(cls, counts: Any, *, qubits: Sequence[int] | None = None) -> Measurements:
        """Build from outcomes in Pauli bases.

        The counts are kept, so a fit can use any Pauli string that they cover. Each estimate
        pools all the bases that cover it, with the covariance inside each basis.

        Args:
            counts: A mapping, or a list of pairs, from a basis label such as "XZZ" (qubit 0
                rightmost, I for a qubit to ignore) to Qiskit counts or a `BitArray`.
            qubits: The bits to keep: bit `qubits[i]` becomes qubit i. A label with one letter
                for each entry describes the new qubits; a longer one describes all the bits.
        """
        return cls._of_bases(counting.read_counts(counts, qubits))

    @classmethod
    def from_result(cls, result: Any) -> Measurements:
        """Build from an Estimator's `PrimitiveResult` for the pubs of `build_pubs`.

        The pubs carry all that is needed, so this also works later and in another process.
        """
        return cls._wrap(read_pub_results(result))

    @property
    def num_qubits(self) -> int:
        """The width of the state."""
        return self._data.sums.num_qubits

    @property
    def observables(self) -> list[SparsePauliOp]:
        """What was measured. Counts also yield any other string that they cover."""
        return self._data.sums.to_qiskit()

    @property
    def values(self) -> np.ndarray:
        """The expectation value of each observable."""
        return self._data.values.copy()

    @property
    def stds(self) -> np.ndarray:
        """The standard errors; zeros for exact data."""
        return self._data.stds

    @property
    def covariance(self) -> np.ndarray:
        """The covariance matrix of the values."""
        return self._data.covariance.toarray()

    @property
    def shots(self) -> int | None:
        """The shots in each measurement setting, where known."""
        return self._data.shots

    def __len__(self) -> int:
        return len(self._data.values)

    def __repr__(self) -> str:
        noise = "exact" if self._data.exact else f"median error {np.median(self.stds):.2g}"
        return f"<Measurements: {len(self)} observables on {self.num_qubits} qubits, {noise}>"

    def expectation_values(self, operators: Any) -> np.ndarray:
        """Return the a_i = ⟨A_i⟩ of the operators."""
        combination, data, offsets = self._express(operators)
        return combination @ (data.values - data.sums.offsets) + offsets

    def expectation_stds(self, operators: Any) -> np.ndarray:
        """Return the standard errors of `expectation_values`."""
        combination, data, _ = self._express(operators)
        return np.sqrt(((combination @ data.covariance) * combination).sum(axis=1).clip(min=0))

    def merge(self, other: Measurements) -> Measurements:
        """Return these data joined with an independent run on the same state."""
        if not isinstance(other, Measurements) or other.num_qubits != self.num_qubits:
            raise ValueError(f"`other` must be Measurements on {self.num_qubits} qubits.")
        if self._bases and other._bases:
            return self._of_bases(self._bases + other._bases)
        if self._bases or other._bases:
            raise ValueError(
                "Counts merge only with counts, because a fit takes more from them than the "
                "listed values. To drop that, rebuild them as "
                "Measurements(m.observables, m.values, covariance=m.covariance)."
            )
        a, b = self._data, other._data
        covariance = sparse.csr_array(sparse.block_diag([a.covariance, b.covariance]))
        shots = a.shots if a.shots == b.shots else None
        sums = PauliSums.join([a.sums, b.sums])
        return self._wrap(Observations(sums, np.r_[a.values, b.values], covariance, shots))

    def save(self, path: FilePath) -> None:
        """Write versioned JSON. The file is replaced whole or not at all."""
        documents.write(path, "measurements", self._to_dict())

    @classmethod
    def load(cls, path: FilePath) -> Measurements:
        """Read a file from `save`, or a table with the columns pauli, value and optionally std."""
        text = read_text(path)
        with naming_file(path):
            if looks_like_json(text):
                return cls._from_dict(documents.parse(text, "measurements"))
            return cls(*tables.measurement_columns(text))

    def _to_dict(self) -> dict[str, Any]:
        if self._bases:
            return {"counts": [[basis.label, basis.as_dict()] for basis in self._bases]}
        above = sparse.triu(self._data.covariance, k=1, format="coo")
        return {
            "num_qubits": None if self._open_width else self.num_qubits,
            "observables": documents.encode_sums(self._data.sums),
            "values": self._data.values.tolist(),
            "stds": self.stds.tolist(),
            "covariances": [above.row.tolist(), above.col.tolist(), above.data.tolist()],
            "shots": self.shots,
        }

    @classmethod
    def _from_dict(cls, fields: Mapping[str, Any]) -> Measurements:
        for key in set(fields) - _FIELDS:
            # A misspelt "stds" must not turn noisy data into exact data.
            raise ValueError(
                f"the field {brief(key)} is unknown. Use {', '.join(sorted(_FIELDS))}."
            )
        if "counts" in fields:
            return cls.from_counts(fields["counts"])
        sums, open_width = documents.decode_sums(fields["observables"], fields.get("num_qubits"))
        stds, covariance = fields.get("stds"), None
        rows, columns, entries = fields.get("covariances") or ([], [], [])
        if entries:
            above = sparse.csr_array((entries, (rows, columns)), shape=(len(sums), len(sums)))
            variances = real_array(stds, "stds", (len(sums),)) ** 2
            stds, covariance = None, above + above.T + sparse.diags_array(variances)
        data = checked_observations(sums, fields["values"], stds, covariance, "values")
        shots = None if fields.get("shots") is None else integer(fields["shots"], "shots", least=1)
        self = cls._wrap(Observations(sums, data.values, data.covariance, shots))
        self._open_width = open_width
        return self

    def _observations(self, num_qubits: int, wanted: Paulis | None = None) -> Observations:
        """Return the data for operators of a given width; from counts, with `wanted` added."""
        if self._open_width and num_qubits > self.num_qubits:
            return self._data.widened(num_qubits)
        if num_qubits != self.num_qubits:
            raise ValueError(
                f"`operators` act on {num_qubits} qubits, but the measurements on "
                f"{self.num_qubits}. Give both the same width."
            )
        if not self._bases or wanted is None:
            return self._data
        paulis = Paulis.join([self._data.sums.terms, wanted[counting.covered(self._bases, wanted)]])
        paulis = paulis.unique()[0]
        return self._data if len(paulis) == len(self) else counting.estimate(self._bases, paulis)

    def _express(self, operators: Any) -> tuple[sparse.csr_array, Observations, np.ndarray]:
        sums = named_sums(operators, self.num_qubits)[1]
        data = self._observations(sums.num_qubits, sums.terms)
        combination, covered = data.express(sums)
        if not covered.all():
            raise ValueError(
                f"The measurements lack {data.missing(sums).listed()}. "
                "Measure the operators with plan='terms', or any other plan."
            )
        return combination, data, sums.offsets


def checked_observations(
    sums: PauliSums, values: Any, stds: Any, covariance: Any, argument: str
) -> Observations:
    """Check values and errors from a user against their observables."""
    size = len(sums)
    values = real_array(values, argument, (size,))
    if stds is not None and covariance is not None:
        raise ValueError("Both `stds` and `covariance` are given. Give only one of them.")
    if covariance is not None:
        matrix = _checked_covariance(covariance, size)
    else:
        errors = real_array(0 if stds is None else stds, "stds")
        errors = real_array(np.full(size, errors) if errors.ndim == 0 else errors, "stds", (size,))
        if (errors < 0).any():
            raise ValueError(f"`stds[{errors.argmin()}]` is negative. Give standard errors ≥ 0.")
        matrix = sparse.csr_array((errors**2, np.arange(size), np.arange(size + 1)), (size, size))
    data = Observations(sums, values, matrix)
    data.check_range(argument)
    if data.exact:
        _check_repeats(data, argument)
    return data


def _checked_covariance(covariance: Any, size: int) -> sparse.csr_array:
    covariance = covariance.toarray() if sparse.issparse(covariance) else covariance
    matrix = real_array(covariance, "covariance", (size, size))
    scale = np.sqrt(abs(matrix.diagonal()))
    scale[scale == 0] = scale.max() or 1
    correlation = matrix / np.outer(scale, scale)
    try:
        np.linalg.cholesky(correlation + 1e-6 * np.eye(size))
        valid = np.allclose(correlation, correlation.T, atol=1e-6)
    except np.linalg.LinAlgError:
        valid = False
    if not valid:
        raise ValueError(
            "`covariance` must be symmetric and positive semidefinite. "
            "Check how it was made, or give `stds` instead."
        )
    return sparse.csr_array((matrix + matrix.T) / 2)


def _check_repeats(data: Observations, argument: str) -> None:
    sums = data.sums
    single = np.flatnonzero(sums.sizes == 1)
    starts = sums.matrix.indptr[single]
    terms = sums.matrix.indices[starts]
    values = (data.values - sums.offsets)[single] / sums.matrix.data[starts]
    _, first, inverse = np.unique(terms, return_index=True, return_inverse=True)
    for k in np.flatnonzero(abs(values - values[first[inverse]]) > 1e-9):
        raise ValueError(
            f"`{argument}` gives {sums.terms[terms[k : k + 1]].names()[0]} twice, with different "
            "values and no errors. Keep one, or give `stds` so that they can be averaged."
        )
