"""The static susceptibility of a matrix product ground state.

A small change of H moves the state within its tangent space: the sums of states in which one tensor
differs (Haegeman et al., Phys. Rev. B 88, 075133, 2013). There χ = 2 Re Kᵀ (H - E₀)⁻¹ K, where K
holds the A_i ψ. Block conjugate gradients approach that from below, for all the A_i at once.

To the left of the changed tensor all are left-orthonormal, and to its right right-orthonormal. The
change is orthogonal to its own left-orthonormal tensor, which makes the coordinates orthonormal.
"""

from collections.abc import Sequence

import numpy as np

from ..._clock import Deadline, spend
from ..._operators.chains import REAL_LETTERS, Chain
from ..._operators.decompositions import eigh
from ..fit import complement

_MOST_BLOCKS, _SETTLED = 12, 3e-3  # Stop once a block adds less than this share to χ.
_ENTRIES_AT_ONCE = 2e7  # Bounds the memory of the environments: 0.3 GB if they are complex.
_SMALL_PRODUCT_COST = 6  # A guess: such small products run this many times under full speed.


def compressed(
    tensors: Sequence[np.ndarray], least: float, fewest: int, most: int
) -> tuple[list[np.ndarray], float]:
    """Keep from `fewest` to `most` Schmidt values at each bond: those above `least`.

    Take right-orthonormal tensors. Return left-orthonormal ones, and the mean weight that was lost.
    """
    kept, rest, lost = [], np.ones((1, 1)), 0.0
    for tensor in tensors:
        merged = np.tensordot(rest, tensor, 1).reshape(-1, tensor.shape[2])
        left, sizes, right = np.linalg.svd(merged, full_matrices=False)
        count = min(max(int(np.count_nonzero(sizes > least)), fewest), most, len(sizes))
        lost += float(np.sum(sizes[count:] ** 2))
        kept.append(left[:, :count].reshape(-1, 2, count))
        rest = sizes[:count, None] * right[:count] / np.linalg.norm(sizes[:count])
    return kept, lost / len(tensors)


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

    def susceptibility(self, chain: Chain, blocks: int | None, deadline: Deadline) -> np.ndarray:
        """Return -∂⟨A_i⟩/∂x_j, or with a number of `blocks` a cheaper lower bound."""
        residuals = self.kicks(chain).view(float)
        directions, total = residuals.copy(), np.zeros((len(residuals),) * 2)
        for _ in range(blocks or _MOST_BLOCKS):
            images = self.excitation(directions.view(self.dtype)).view(float)
            spend(14.0 * len(residuals) * residuals.size)
            costs, turn = eigh(directions @ images.T)
            sound = costs > 1e-13 * max(costs[-1], 1e-13)
            turn = (turn[:, sound] / np.sqrt(costs[sound])).T
            directions, images = turn @ directions, turn @ images
            overlaps = directions @ residuals.T
            total += (added := 2 * overlaps.T @ overlaps)
            share = np.sum(np.linalg.pinv(total, rtol=1e-10, hermitian=True) * added) / len(total)
            if share < _SETTLED or deadline.passed:
                break
            residuals -= overlaps.T @ images
            directions = residuals - (residuals @ images.T) @ directions
        return total

    def kicks(self, chain: Chain) -> np.ndarray:
        """Return the A_i ψ as rows of coordinates."""
        uses = (chain.sums.matrix * chain.phases).T.tocsr()
        kicks = np.zeros((len(chain.sums), self.edges[-1]), self.dtype)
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
        blocks = np.zeros((len(kicks), 1, 1), self.dtype)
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
