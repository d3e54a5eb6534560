"""The linear response of a matrix product ground state.

A small change of H moves the state within its tangent space: the sums of states in which one tensor
differs (Haegeman et al., Phys. Rev. B 88, 075133, 2013). So perturbation theory needs only the
coordinates of the kicks A_i ψ in that space, and the action of H - E₀ on it.

To the left of the changed tensor all are left-orthonormal, and to its right right-orthonormal. The
change is orthogonal to its own left-orthonormal tensor, which makes the coordinates orthonormal.
"""

from collections.abc import Sequence

import numpy as np

from ..._clock import spend
from ..._operators.chains import Chain
from ..._operators.decompositions import eigh
from ..._operators.paulis import REAL_LETTERS
from ..fit import complement
from .engine import Excitations

# A rough spectrum has about this many levels, and so takes a second. It gives only the shapes of
# errors, for which a few Schmidt values do.
_ROUGH_LEVELS, _LEAST_ROUGH_BOND, _MOST_ROUGH_BOND, _ROUGH_CUT = 1000, 3, 16, 1e-4
_ENTRIES_AT_ONCE = 2e7  # Bounds the memory of the environments: 0.3 GB if they are complex.
_SMALL_PRODUCT_COST = 6  # A guess: such small products run this many times under full speed.


def compressed(
    tensors: Sequence[np.ndarray], least: float, fewest: int, most: int
) -> list[np.ndarray]:
    """Keep from `fewest` to `most` Schmidt values at each bond: those above `least`.

    Take right-orthonormal tensors. Return left-orthonormal ones.
    """
    kept, rest = [], np.ones((1, 1))
    for tensor in tensors:
        merged = np.tensordot(rest, tensor, 1).reshape(-1, tensor.shape[2])
        left, sizes, right = np.linalg.svd(merged, full_matrices=False)
        count = min(max(int(np.count_nonzero(sizes > least)), fewest), most, len(sizes))
        kept.append(left[:, :count].reshape(-1, 2, count))
        rest = sizes[:count, None] * right[:count] / np.linalg.norm(sizes[:count])
    return kept


def tensors_of(vector: np.ndarray, chain: Chain) -> list[np.ndarray]:
    """Return a state vector as right-orthonormal tensors along a chain, roughly."""
    rest = vector.reshape((2,) * len(chain)).transpose(len(chain) - 1 - chain.order).reshape(-1, 1)
    tensors = []
    for _ in range(len(chain)):
        wide = rest.reshape(-1, 2 * rest.shape[1])
        rows = eigh(wide.conj().T @ wide)[1][:, ::-1][:, : min(len(wide), 2 * _MOST_ROUGH_BOND)]
        tensors.append(rows.conj().T.reshape(-1, 2, rest.shape[1]))
        rest = wide @ rows
    return tensors[::-1]


def rough_excitations(tensors: Sequence[np.ndarray], chain: Chain, x: np.ndarray) -> Excitations:
    """Diagonalise H within the tangent space of a strongly truncated state."""
    bond = np.clip(np.sqrt(_ROUGH_LEVELS / len(chain)), _LEAST_ROUGH_BOND, _MOST_ROUGH_BOND)
    space = TangentSpace(compressed(tensors, _ROUGH_CUT, 2, int(bond)), chain.operator(x))
    energies, vectors = eigh(space.excitation(np.eye(space.edges[-1], dtype=space.dtype)).T)
    return Excitations(energies, vectors, lambda sums: space.kicks(chain.along(sums)) + 0j)


class TangentSpace:
    """About the state with the left-orthonormal tensors `lefts`, of axes (bond, qubit, bond)."""

    def __init__(self, lefts: list[np.ndarray], operator: list[np.ndarray]) -> None:
        self.lefts, self.operator = lefts, operator
        self.rights, self.centres, rest = list(lefts), list(lefts), np.ones((1, 1))
        for site in reversed(range(len(lefts))):
            centre = self.centres[site] = lefts[site] @ rest
            rows, upper = np.linalg.qr(centre.reshape(len(centre), -1).T)
            self.rights[site], rest = rows.T.reshape(-1, 2, centre.shape[2]), upper.T
        self.beside = [complement(_tall(left).T) for left in lefts]
        self.shapes = [
            (b.shape[1], c.shape[2]) for b, c in zip(self.beside, self.centres, strict=True)
        ]
        self.edges = np.cumsum([0, *(rows * columns for rows, columns in self.shapes)])
        self.dtype = np.result_type(*lefts, *operator)

        # Environments have the axes (vector, bra, operator, ket).
        self.before = [np.eye(2)[0].reshape(1, 1, 2, 1)]
        self.after = [np.eye(2)[1].reshape(1, 1, 2, 1)]
        for left, tensor in zip(lefts, operator, strict=True):
            self.before.append(_closed(_opened(self.before[-1], left, tensor), left))
        for right, tensor in zip(self.rights[::-1], operator[::-1], strict=True):
            mirrored = _mirrored(right)
            opened = _opened(self.after[0], mirrored, tensor.swapaxes(0, 1))
            self.after.insert(0, _closed(opened, mirrored))
        self.energy = float(self.before[-1][0, 0, 1, 0].real)

    def kicks(self, chain: Chain) -> np.ndarray:
        """Return the A_i ψ as rows of coordinates."""
        uses = (chain.sums.matrix * chain.phases).T.tocsr()
        spend(
            _SMALL_PRODUCT_COST * 8.0 * len(chain.sums) * sum(c.size * len(c) for c in self.lefts)
        )
        kicks = np.zeros((len(chain.sums), self.edges[-1]), np.result_type(self.dtype, uses.dtype))
        # For each operator, its terms that ended before a bond, open on that bond.
        ended: list[list[tuple[np.ndarray, np.ndarray]]] = [[] for _ in range(len(chain) + 1)]
        for term, (first, word) in enumerate(chain.words):
            span, last = slice(*uses.indptr[term : term + 2]), first + len(word) - 1
            owners, weights = uses.indices[span], uses.data[span]
            rest = [np.eye(self.centres[last].shape[2])]  # Axes (ket, bra).
            for site in range(last, first, -1):
                right = self.rights[site]
                moved = REAL_LETTERS[word[site - first]] @ right @ rest[-1]
                rest.append(_wide(moved) @ _wide(right).conj().T)
            block = np.eye(len(self.lefts[first]))  # Axes (bra, ket).
            for site, letter in enumerate(word, first):
                left, centre = self.lefts[site], self.centres[site]
                moved = np.tensordot(block, REAL_LETTERS[letter] @ centre, 1) @ rest.pop()
                change = self.beside[site].conj().T @ _tall(moved)
                kicks[owners, self._span(site)] += np.outer(weights, change)
                carried = np.tensordot(block, REAL_LETTERS[letter] @ left, 1)
                block = _tall(left).conj().T @ _tall(carried)
            ended[last + 1].append((owners, np.multiply.outer(weights, block)))
        blocks = np.zeros((len(kicks), 1, 1), kicks.dtype)
        for site, (left, centre) in enumerate(zip(self.lefts, self.centres, strict=True)):
            for owners, block in ended[site]:
                blocks[owners] += block
            moved = (blocks @ _wide(centre)).reshape(len(kicks), -1, centre.shape[2])
            changes = self.beside[site].conj().T @ moved
            kicks[:, self._span(site)] += changes.reshape(len(kicks), -1)
            carried = (blocks @ _wide(left)).reshape(len(kicks), -1, left.shape[2])
            blocks = _tall(left).conj().T @ carried
        return kicks

    def excitation(self, rows: np.ndarray) -> np.ndarray:
        """Apply H - E₀ to rows of coordinates."""
        entries = sum(block.size for block in self.after)
        parts = np.array_split(rows, int(np.ceil(len(rows) * entries / _ENTRIES_AT_ONCE)))
        return (
            np.vstack([self._hamiltonian(part) for part in parts if len(part)]) - self.energy * rows
        )

    def _hamiltonian(self, rows: np.ndarray) -> np.ndarray:
        """The ket's changed tensor lies to the right of the bra's, at its site, or to its left."""
        count, sites = len(rows), range(len(self.lefts))
        spend(_SMALL_PRODUCT_COST * 40.0 * count * sum(e.size * e.shape[1] for e in self.after))
        changed = []
        for site in sites:
            change = rows[:, self._span(site)].reshape(count, *self.shapes[site])
            changed.append((self.beside[site] @ change).reshape(count, *self.centres[site].shape))
        later = [np.zeros((count, 1, 2, 1), self.dtype)]
        for site in reversed(sites):
            tensor = self.operator[site].swapaxes(0, 1)
            opened = _opened(later[-1], _mirrored(self.lefts[site]), tensor)
            opened += _opened(self.after[site + 1], _mirrored(changed[site]), tensor)
            later.append(_closed(opened, _mirrored(self.rights[site])))
        images, earlier = np.empty_like(rows), np.zeros((count, 1, 2, 1), self.dtype)
        for site in sites:
            tensor, left, beside = self.operator[site], self.lefts[site], self.beside[site].conj().T
            opened = _opened(earlier, self.rights[site], tensor)
            opened += _opened(self.before[site], changed[site], tensor)
            earlier = _closed(opened, left)
            after, beyond = self.after[site + 1][0], later[len(sites) - 1 - site]
            image = beside @ (opened.reshape(count, 2 * len(left), -1) @ _wide(after).T)
            plain = beside @ _opened(self.before[site], left, tensor).reshape(2 * len(left), -1)
            image += plain @ beyond.reshape(count, beyond.shape[1], -1).swapaxes(1, 2)
            images[:, self._span(site)] = image.reshape(count, -1)
        return images

    def _span(self, site: int) -> slice:
        return slice(self.edges[site], self.edges[site + 1])


def _opened(block: np.ndarray, ket: np.ndarray, tensor: np.ndarray) -> np.ndarray:
    """Add a site's ket and operator. The axes are then (vector, bra, qubit, operator, ket)."""
    bra, width, bond = block.shape[1], tensor.shape[0], ket.shape[-1]
    moved = block.reshape(len(block), bra * width, -1) @ ket.reshape(*ket.shape[:-2], -1)
    matrix = tensor.transpose(2, 1, 0, 3).reshape(-1, 2 * width)
    return (matrix @ moved.reshape(-1, 2 * width, bond)).reshape(-1, bra, 2, tensor.shape[1], bond)


def _closed(opened: np.ndarray, bra: np.ndarray) -> np.ndarray:
    block = _tall(bra).conj().T @ opened.reshape(len(opened), 2 * len(bra), -1)
    return block.reshape(len(opened), bra.shape[2], *opened.shape[3:])


def _mirrored(tensor: np.ndarray) -> np.ndarray:
    return tensor.swapaxes(-1, -3)


def _wide(tensor: np.ndarray) -> np.ndarray:
    return tensor.reshape(len(tensor), -1)


def _tall(tensor: np.ndarray) -> np.ndarray:
    return tensor.reshape(-1, tensor.shape[2])
