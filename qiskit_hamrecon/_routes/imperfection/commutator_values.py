"""⟨i[P, G]⟩ from the measured values, where no state vector is at hand.

A string that was not measured is guessed from its parts, with its highest connected correlation
taken as zero. So ⟨AB⟩ = ⟨A⟩⟨B⟩, and ⟨ABC⟩ = ⟨A⟩⟨BC⟩ + ⟨B⟩⟨AC⟩ + ⟨C⟩⟨AB⟩ - 2 ⟨A⟩⟨B⟩⟨C⟩.
"""

from collections.abc import Callable, Iterator
from functools import partial
from math import factorial

import numpy as np
from scipy import ndimage, sparse

from ..._operators.paulis import Paulis
from ..._operators.products import string_commutators
from ..._problem.error_model import ErrorModel
from ..._solvers.fit import rms

_LONGEST_GUESSED = 4  # Longer strings have too many parts, and count as zero.
_DISTINCT_SIGMAS = 4  # Statistics: noise takes one value in 16,000 this far.
_MANY_COPIES = 20  # Statistics: their median has about a quarter of the noise.


def commutator_values(model: ErrorModel, probes: Paulis, strings: Paulis) -> sparse.csr_array:
    """Return ⟨i[P, G]⟩ for each probe P and each string G."""
    return _commutators(probes, strings, partial(_values, model))


def commutator_errors(model: ErrorModel, probes: Paulis, strings: Paulis) -> sparse.csr_array:
    """Return one draw of the errors of the `commutator_values`."""
    return _commutators(probes, strings, partial(_errors, model))


def smoothed(model: ErrorModel, values: np.ndarray) -> np.ndarray:
    """Replace a value by the median of its copies on other sites, unless it clearly differs.

    Summed over a long chain, the noise that ⟨i[P, G]⟩ shares with the misfits would pass for G.
    """
    if not model.data.sums.is_plain:
        return values
    codes = model.data.sums.terms.codes
    shapes = np.where(codes > 0, codes - (codes[:, :1] >> 2 << 2) - 4, 0)
    _, copies, counts = np.unique(shapes, axis=0, return_inverse=True, return_counts=True)
    medians = np.array(ndimage.median(values, copies, np.arange(len(counts))))[copies]
    alike = abs(values - medians) < _DISTINCT_SIGMAS * model.data.stds
    return np.where(alike & (counts[copies] >= _MANY_COPIES), medians, values)


def _commutators(
    probes: Paulis, strings: Paulis, values: Callable[[Paulis], np.ndarray]
) -> sparse.csr_array:
    rows, columns, factors, products = string_commutators(probes, strings)
    distinct, copies = products.unique()
    entries = factors * values(distinct)[copies]
    kept = np.flatnonzero(entries)
    return sparse.csr_array(
        (entries[kept], (rows[kept], columns[kept])), (len(probes), len(strings))
    )


def _values(model: ErrorModel, strings: Paulis) -> np.ndarray:
    places = model.data.sums.terms.find(strings)
    values = np.r_[model.term_values, 0][places]
    for weight in range(2, _LONGEST_GUESSED + 1):
        if len(lacking := np.flatnonzero((places < 0) & (strings.weights == weight))):
            distinct, copies = strings[lacking].unique()
            values[lacking] = _guesses(model, distinct, weight)[copies]
    return values


def _errors(model: ErrorModel, strings: Paulis) -> np.ndarray:
    """A guess errs as it would for the measured strings of that length, and alike on all sites."""
    measured, misses = model.data.sums.terms, np.zeros(strings.codes.shape[1] + 1)
    for weight in range(1, len(misses)):
        alike, misses[weight] = np.flatnonzero(measured.weights == weight), misses[weight - 1]
        if len(alike) and 1 < weight <= _LONGEST_GUESSED:
            misses[weight] = rms(
                model.term_values[alike] - _guesses(model, measured[alike], weight)
            )
    shots = model.noise * np.random.default_rng(0).choice((-1, 1), len(strings))
    return np.where(measured.find(strings) >= 0, shots, misses[strings.weights])


def _guesses(model: ErrorModel, strings: Paulis, weight: int) -> np.ndarray:
    splits = [split for split in _partitions(weight) if len(split) > 1]
    parts = list({part: None for split in splits for part in split})
    pieces = Paulis.join([Paulis(strings.codes[:, part], strings.num_qubits) for part in parts])
    moments = dict(zip(parts, _values(model, pieces).reshape(len(parts), -1), strict=True))
    guesses = np.zeros(len(strings))
    for split in splits:
        factor = (-1) ** len(split) * factorial(len(split) - 1)
        guesses += factor * np.prod([moments[part] for part in split], axis=0)
    return guesses


def _partitions(count: int) -> Iterator[list[tuple[int, ...]]]:
    """Yield every way to split the first `count` numbers into groups."""
    if not count:
        yield []
        return
    for split in _partitions(count - 1):
        yield [*split, (count - 1,)]
        for k, part in enumerate(split):
            yield [*split[:k], (*part, count - 1), *split[k + 1 :]]
