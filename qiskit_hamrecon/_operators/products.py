"""Commutators and anticommutators of Pauli sums, with nothing of size 2^n."""

import numpy as np
from scipy import sparse

from .._clock import spend
from .decompositions import whitening
from .paulis import Paulis
from .sums import PauliSums

MAX_PRODUCTS = 4_000_000
_PRODUCT_COST = 5e4  # Measured, in operations of dense algebra: about a microsecond.


def string_commutators(
    probes: Paulis, terms: Paulis
) -> tuple[np.ndarray, np.ndarray, np.ndarray, Paulis]:
    """Return (p, t, factors, strings): each non-zero i[probes[p], terms[t]] = factor · string."""
    probe, term = probes.anticommuting(terms)
    spend(_PRODUCT_COST * len(probe))
    products, phase = probes[probe].times(terms[term])
    # For anticommuting strings, i[P, T] = 2i P T, and P T carries an odd power of i.
    return probe, term, np.where(phase == 1, -2.0, 2.0), products


def commutators(probes: Paulis, sums: PauliSums) -> tuple[np.ndarray, np.ndarray, PauliSums]:
    """Return (p, j, operators): each non-zero i[probes[p], sums[j]]."""
    probe, term, factors, products = string_commutators(probes, sums.terms)
    uses = sums.matrix.T.tocsr()[term].tocoo()
    cells, owners = np.unique(probe[uses.row] * np.int64(len(sums)) + uses.col, return_inverse=True)
    entries = PauliSums.collect(
        owners, products[uses.row], uses.data * factors[uses.row], len(cells)
    )
    return cells // len(sums), cells % len(sums), entries


def commutator_norm(sums: PauliSums, x: np.ndarray, y: np.ndarray) -> float:
    """Return the size of [Σ x_i A_i, Σ y_i A_i], over that of its parts before they cancel."""
    one, other = sums.mixed(x[None]), sums.mixed(y[None])
    term, _, entries = commutators(one.terms, other)
    weights = one.matrix.toarray()[0][term]
    parts = np.linalg.norm(weights * entries.norms)
    return float(np.linalg.norm(weights @ entries.matrix) / parts) if parts else 0.0


def anticommutators(sums: PauliSums) -> tuple[np.ndarray, np.ndarray, PauliSums]:
    """Return (i, j, operators): ½{A_i, A_j} of the traceless parts, for i ≤ j."""
    count = sums.matrix.nnz
    if count**2 > 2 * MAX_PRODUCTS:
        raise ValueError(
            f"The correlation matrix of operators with {count} Pauli terms needs {count**2 // 2} "
            f"products; the limit is {MAX_PRODUCTS}. Use the 'commutator' plan and method."
        )
    spend(_PRODUCT_COST * count**2 / 2)
    left, right = np.nonzero(sums.owners[:, None] <= sums.owners)
    paulis, data = sums.terms[sums.matrix.indices], sums.matrix.data
    products, phase = paulis[left].times(paulis[right])
    keep = phase % 2 == 0
    left, right = left[keep], right[keep]
    i, j = np.triu_indices(len(sums))
    owners = np.searchsorted(i * len(sums) + j, sums.owners[left] * len(sums) + sums.owners[right])
    coefficients = data[left] * data[right] * (1 - phase[keep])
    return i, j, PauliSums.collect(owners, products[keep], coefficients, len(i))


def closed_probes(measured: Paulis, terms: Paulis) -> Paulis | None:
    """Return every P whose commutators with `terms` all lie in `measured`.

    Any such P is a measured string times a term, so no list of candidates is needed.
    Return None if there are too many of those products.
    """
    if measured.overlap_count(terms) > 4 * MAX_PRODUCTS:
        return None
    seen, term = measured.anticommuting(terms)
    keys = measured.keys[seen] ^ terms.keys[term]
    _, first, covered = np.unique(keys, return_index=True, return_counts=True)
    kept = [measured[:0]]
    step = max(1, MAX_PRODUCTS // min(len(terms), 100))
    for start in range(0, len(first), step):
        chunk = first[start : start + step]
        spend(_PRODUCT_COST * len(chunk))
        probes, _ = measured[seen[chunk]].times(terms[term[chunk]])
        needed = np.bincount(probes.anticommuting(terms)[0], minlength=len(probes))
        kept.append(probes[needed == covered[start : start + step]])
    return Paulis.join(kept)


def conserved_directions(sums: PauliSums) -> np.ndarray:
    """Return orthonormal rows x for which Σ x_i A_i commutes with every A_j.

    The answer is empty if all the operators commute, since none then stands out, and if they
    are too dense to multiply.
    """
    none = np.empty((0, len(sums)))
    dense = sums.matrix.nnz > max(4**sums.num_qubits, 50 * len(sums))
    if dense or sums.terms.overlap_count(sums.terms) > MAX_PRODUCTS // 4:
        return none
    term, i, entries = commutators(sums.terms, sums)
    # Row (j, Q) holds the coefficient of the string Q in i[A_j, A_i], for each i.
    cells = entries.matrix.tocoo()
    uses = sums.matrix.T.tocsr()[term[cells.row]].tocoo()
    if not uses.nnz:
        return none
    keys = uses.col * np.int64(len(entries.terms)) + cells.col[uses.row]
    rows = np.unique(keys, return_inverse=True)[1]
    values = uses.data * cells.data[uses.row]
    brackets = sparse.csr_array(
        (values, (rows, i[cells.row][uses.row])), shape=(rows.max() + 1, len(sums))
    )
    squares = (brackets.T @ brackets).toarray()
    return whitening(squares)[1].T if squares.max() > 1e-20 else none
