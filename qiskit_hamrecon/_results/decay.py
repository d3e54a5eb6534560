"""The rates at which each qubit relaxes and dephases, as a fit of time evolution found them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._files import documents
from .._solvers.evolution.kernel import RATES

CLEAR_DECAY = 3  # In errors. The inverse of a vaguer rate has no error that could be stated.

# What is reported, as combinations of `RATES`: 1 / T1, 1 / Tφ, and 1 / T2 = 1 / 2 T1 + 1 / Tφ.
_REPORTED = {"relaxation": (1, 0, 0), "dephasing": (0, 1, 0), "decoherence": (0.5, 1, 0)}


@dataclass(frozen=True, eq=False)
class Decay:
    """`rates` are [kind in `RATES`, qubit], and `measured` marks those that the data bear on.

    Attributes:
        covariance: Of the rates, with the coefficients of H and then with each other.
        splitting: If it was fitted: the distance between each qubit's two angular frequencies,
            and then its error.
    """

    rates: np.ndarray
    covariance: np.ndarray
    measured: np.ndarray
    splitting: np.ndarray | None = None

    def values(self) -> dict[str, np.ndarray]:
        """Noise can make a fitted rate negative. It is then reported as 0."""
        values = {name: (np.array(own) @ self.rates).clip(min=0) for name, own in _REPORTED.items()}
        return values | self._of_splitting(0)

    def stds(self) -> dict[str, np.ndarray]:
        """The error of a rate that came out negative reaches as far as that."""
        of_rates = self.covariance[:, -self.rates.size :].reshape(2 * self.rates.shape)
        stds = {}
        for name, shares in _REPORTED.items():
            errors = np.sqrt(abs(np.einsum("a,aqbq,b->q", shares, of_rates, shares)))
            errors = np.maximum(errors, -(np.array(shares) @ self.rates))
            stds[name] = np.where(self.measured[np.argmax(shares)], errors, np.inf)
        return stds | self._of_splitting(1)

    def _of_splitting(self, row: int) -> dict[str, np.ndarray]:
        return {} if self.splitting is None else {"splitting": self.splitting[row].copy()}

    def to_dict(self) -> dict[str, Any]:
        arrays = vars(self).items()
        return {key: documents.encode_numbers(value) for key, value in arrays if value is not None}

    @classmethod
    def from_dict(cls, fields: Mapping[str, Any], operators: int, qubits: int) -> Decay:
        rates, covariance, measured = (
            documents.decode_numbers(fields[key]) for key in ("rates", "covariance", "measured")
        )
        rates = rates.reshape(len(RATES), qubits)
        return cls(
            rates,
            covariance.reshape(rates.size, operators + rates.size),
            measured.reshape(rates.shape) > 0,
            documents.decode_numbers(fields["splitting"]).reshape(2, qubits)
            if "splitting" in fields
            else None,
        )
