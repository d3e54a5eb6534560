"""Measured values with their covariance, and the linear algebra of what follows from them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from .._operators.matrices import spectral_range
from .._operators.paulis import Paulis
from .._operators.sums import PauliSums


@dataclass(frozen=True, eq=False)
class Observations:
    """Expectation values of `sums`.

    Attributes:
        covariance: From the shots.
        shots: The number in each setting, where known.
        calibration: Columns by which the values move if a readout calibration is off by its error.
        calibrated: Whether the readout has been corrected.
        total_shots: In all the settings, if `covariance` comes from their counts.
        pooled_shots: Likewise, those that went into each value.
        truncation: For a matrix product state, the smallest Schmidt value of its most cramped bond.
    """

    sums: PauliSums
    values: np.ndarray
    covariance: sparse.csr_array
    shots: int | None = None
    calibration: sparse.csr_array | None = None
    calibrated: bool = False
    total_shots: float | None = None
    pooled_shots: np.ndarray | None = None
    truncation: float = 0.0

    def folded(self) -> Observations:
        """Return the same data with the calibration's error inside the covariance."""
        if self.calibration is None:
            return self
        whole = self.covariance + self.calibration @ self.calibration.T
        return replace(self, covariance=sparse.csr_array(whole), calibration=None)

    def without_covariances(self) -> Observations:
        """Keep the variances alone, where the shots are too few to measure more."""
        variances = sparse.diags_array(self.covariance.diagonal(), format="csr")
        return replace(self, covariance=variances, total_shots=None)

    @property
    def stds(self) -> np.ndarray:
        return np.sqrt(self.covariance.diagonal())

    @property
    def exact(self) -> bool:
        return not self.covariance.data.any()

    @property
    def hides_covariances(self) -> bool:
        """Whether the values come from shots, yet have only standard errors."""
        without_counts = self.shots is not None and self.total_shots is None
        return without_counts and 1 < self.covariance.nnz <= len(self.values)

    def widened(self, num_qubits: int) -> Observations:
        """Return the same data with idle qubits added."""
        terms = Paulis(self.sums.terms.codes, num_qubits)
        return replace(self, sums=replace(self.sums, terms=terms))

    def part(self, chosen: np.ndarray) -> Observations:
        """Return the data of some observables. Any calibration's error must be `folded` in."""
        return replace(
            self,
            sums=self.sums[chosen],
            values=self.values[chosen],
            covariance=self.covariance[chosen][:, chosen],
            pooled_shots=None if self.pooled_shots is None else self.pooled_shots[chosen],
        )

    def on(self, qubits: np.ndarray) -> Observations:
        """Return the data of the observables within these `qubits`, renumbered in their order."""
        part = self.folded().part(
            np.flatnonzero(abs(self.sums.matrix) @ ~self.sums.terms.within(qubits) == 0)
        )
        return replace(part, sums=part.sums.on(qubits))

    def of_strings(self, strings: Paulis) -> tuple[np.ndarray, np.ndarray]:
        """Return the value of each string, NaN if it was not measured, and its variance."""
        distinct, places = strings.unique()
        mapping, covered = self.express(PauliSums.of_paulis(distinct))
        values = np.where(covered, mapping @ (self.values - self.sums.offsets), np.nan)
        return values[places], (mapping**2 @ self.stds**2)[places]

    def connected_correlations(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each string PQ on a pair, return its two qubits, ⟨PQ⟩ - ⟨P⟩⟨Q⟩, and its error."""
        pairs = self.sums.terms[self.sums.terms.weights == 2]
        codes = pairs.codes[:, :2].reshape(-1, 2)
        values, variances = self.of_strings(pairs)
        singles, noise = np.reshape(
            self.of_strings(Paulis(codes.reshape(-1, 1), pairs.num_qubits)), (2, -1, 2)
        )
        errors = np.sqrt(variances + np.sum(noise * singles[:, ::-1] ** 2, axis=1))
        return codes >> 2, values - singles.prod(axis=1), errors

    def standardised(self) -> Observations:
        """Return the data for traceless observables of norm 1, identities left out."""
        keep = np.flatnonzero(self.sums.sizes)
        values, covariance = self.values - self.sums.offsets, self.covariance
        sums = self.sums
        if len(keep) < len(sums):
            sums, values, covariance = sums[keep], values[keep], covariance[keep][:, keep]
        if not self.exact and (sums.norms != 1).any():
            scale = sparse.diags_array(1 / sums.norms)
            covariance = (scale @ covariance @ scale).tocsr()
        return replace(
            self, sums=sums.normalised, values=values / sums.norms, covariance=covariance
        )

    def express(self, targets: PauliSums) -> tuple[sparse.csr_array, np.ndarray]:
        """Write the traceless part of each target as a combination of those of the observables.

        Returns:
            The combinations, as rows, and a mask of the targets for which one exists.
        """
        sums = self.sums
        places = sums.terms.find(targets.terms)[targets.matrix.indices]
        found = places >= 0
        covered = np.bincount(targets.owners[~found], minlength=len(targets)) == 0
        entries = (targets.matrix.data[found], (targets.owners[found], places[found]))
        wanted = sparse.csr_array(entries, shape=(len(targets), len(sums.terms)))

        direct = self._single_terms()
        combination = wanted @ direct
        hidden = np.flatnonzero(np.diff(direct.indptr) == 0)
        remainder = wanted[:, hidden]
        pending = np.flatnonzero(covered & (np.diff(remainder.indptr) > 0))
        if len(pending):
            # Terms that were measured only inside sums must add up from whole sums.
            composite = np.flatnonzero(sums.sizes > 1)
            parts = sparse.diags_array(1 / sums.norms[composite]) @ sums.matrix[composite]
            basis, remainder = parts[:, hidden], remainder[pending]
            inverse = np.linalg.pinv((basis @ basis.T).toarray(), rtol=1e-14, hermitian=True)
            shares = (remainder @ basis.T).toarray() @ inverse
            shares += ((remainder - _trimmed(shares) @ basis) @ basis.T).toarray() @ inverse
            trimmed = _trimmed(shares)
            error = remainder - trimmed @ basis
            covered[pending] = (error * error).sum(axis=1) < 1e-20 * targets.norms[pending] ** 2
            whole = _selection(composite, len(sums), 1 / sums.norms[composite]) - parts @ direct
            combination = combination + _selection(pending, len(targets)).T @ trimmed @ whole
        return sparse.csr_array(combination), covered

    def missing(self, targets: PauliSums) -> Paulis:
        """Return the Pauli terms that would have to be measured to know every target."""
        lacking = targets[np.flatnonzero(~self.express(targets)[1])].terms
        return lacking[~self.express(PauliSums.of_paulis(lacking))[1]]

    def check_range(self, argument: str) -> None:
        """Refuse values that no state could give, even allowing for noise and mitigation."""
        centred, stds, sums = self.values - self.sums.offsets, self.stds, self.sums
        # A spectrum has |low| high ≥ norm², so with its slack it reaches 0.66 norm at least.
        for i in np.flatnonzero(abs(centred) > np.where(sums.sizes == 1, 1, 0.66) * sums.norms):
            low, high = spectral_range(*sums.entries(i))
            slack = 0.1 * (high - low) + 6 * stds[i] + 1e-6 * abs(sums.offsets[i])
            if sums.sizes[i] and not low - slack <= centred[i] <= high + slack:
                raise ValueError(
                    f"`{argument}[{i}]` is {self.values[i]:.6g}, far outside the spectrum of its "
                    f"operator ({sums[np.array([i])].names()[0]}), which lies between "
                    f"{low + sums.offsets[i]:.6g} and {high + sums.offsets[i]:.6g}. "
                    "Check the order and the units of the values."
                )

    def _single_terms(self) -> sparse.csr_array:
        """Map the observables to the terms that were measured alone, pooling repeats."""
        sums = self.sums
        single, term, factor = sums.lone_terms()
        precision = 1 / ((self.stds[single] / factor) ** 2 + 1e-30)
        share = precision / np.bincount(term, precision)[term]
        return sparse.csr_array(
            (share / factor, (term, single)), shape=(len(sums.terms), len(sums))
        )


def _trimmed(shares: np.ndarray) -> sparse.csr_array:
    return sparse.csr_array(shares * (abs(shares) > 1e-15 * abs(shares).max(axis=1, keepdims=True)))


def _selection(
    chosen: np.ndarray, size: int, factors: np.ndarray | None = None
) -> sparse.csr_array:
    data = np.ones(len(chosen)) if factors is None else factors
    return sparse.csr_array((data, chosen, np.arange(len(chosen) + 1)), shape=(len(chosen), size))
