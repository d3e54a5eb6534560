"""How coherent errors move the measured values.

A coherent error is a small kick δψ by a Pauli string G on a qubit or a linked pair: a rotation
i G ψ, or a filter (G - ⟨G⟩) ψ. A term G that H has beside its operators is one too, with
δψ = (E - H)⁻¹ G ψ. Each shape is scaled so that its kicks together have an infidelity of 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._clock import spend
from ..._operators.stack import MatrixStack
from ..._operators.sums import PauliSums
from ..._problem.candidates import Candidates
from ..._problem.error_model import ErrorModel
from ..._solvers.fit import ROUNDING, rms
from ..._solvers.ground_states.engine import Excitations
from ..._solvers.least_squares.covariance import Covariance
from ..._solvers.levels.eigenstate import DEGENERATE
from .commutator_values import commutator_values

_NEAREST_LEVELS = 8  # A cold state leaks into few levels. Into many, it merely shrinks.
_UNRESOLVED = 3  # Statistics: an energy of fewer errors of one value cannot be told from zero.


@dataclass(frozen=True, eq=False)
class Kicks:
    """The shapes that coherent errors may have, as covariances of the data.

    Attributes:
        rotations: Columns: the change of the values by exp(i ε G), over ε. First come the
            candidates' `local` strings, and then their sums.
    """

    shapes: list[Covariance]
    rotations: sparse.csr_array


@dataclass(frozen=True, eq=False)
class TermResponses:
    """What a unit of each of the candidates' `terms` would do, if H had it.

    Noise in a column would seem to exclude a term that the data cannot tell from a change of x.

    Attributes:
        misfits: Columns: the change of the misfits.
        without_noise: The same, but what no change of x mimics is shrunk by its share of noise.
        shifts: Gives rows for some of the terms: the change of x that mimics each best.
        infidelities: Of the state; zero if they are not known.
    """

    misfits: np.ndarray | sparse.csr_array
    without_noise: np.ndarray | sparse.csr_array
    shifts: Callable[[np.ndarray], np.ndarray]
    infidelities: np.ndarray | float = 0.0


@dataclass(frozen=True, eq=False)
class Level:
    """An eigenstate of x, from which first-order perturbation theory gives every kick.

    Attributes:
        deviations: The kicks by the A_i, as rows.
        observed: Those by the measured observables.
    """

    candidates: Candidates
    model: ErrorModel
    excitations: Excitations
    deviations: np.ndarray
    observed: np.ndarray

    def kicks(self) -> Kicks:
        """Errors differ from site to site, or are common to all, or only feed the nearest levels.

        The last are those of ramps. Variational circuits make the last two.
        """
        strings = self._kicked[self.candidates.local]
        sums, slow = self.candidates.local_sums.T @ strings, self._resolved(self.deviations)
        sites, common, near = (
            self._moves(np.r_[1j * kicked, kicked]) for kicked in (strings, sums, slow)
        )
        by_site, in_common, to_near = (
            2 * np.sum(abs(kicked) ** 2) + ROUNDING for kicked in (strings, sums, slow)
        )
        turns = sparse.csr_array(sites[:, : len(strings)])
        local = sparse.hstack([sparse.csr_array(sites), _tilts(self.model, self.candidates, turns)])
        ramp = Covariance.of(len(sites), common=near) * (1 / to_near)
        shapes = [
            Covariance.of(len(sites), None, local, common) * (1 / (by_site + in_common)),
            (Covariance.of(len(sites), common=common) * (1 / in_common) + ramp) * (1 / 2),
            ramp,
        ]
        return Kicks(
            shapes, sparse.hstack([turns, sparse.csr_array(common[:, : len(sums)])], "csr")
        )

    def terms(self) -> TermResponses:
        """What no change of x makes up for in a term is an energy spread, which noise can hide."""
        marks, deviations, noise = self.candidates.terms, self.deviations, self._resolution**2
        kicked, spreads = marks.T @ self._kicked, (deviations @ deviations.conj().T).real
        changes = np.linalg.solve(
            spreads + noise * np.eye(len(deviations)), (deviations @ kicked.conj().T).real
        ).T
        remainders = kicked - changes @ deviations
        by_noise = noise * (marks.sum(axis=0) + np.sum(changes**2, axis=1))
        shares = np.minimum(by_noise / (np.sum(abs(remainders) ** 2, axis=1) + 1e-300), 1)
        kicks, quiet = self._resolved(kicked), self._resolved(kicked - shares[:, None] * remainders)
        infidelities = np.sum(abs(quiet) ** 2, axis=1)
        return TermResponses(
            self._moves(kicks), self._moves(quiet), changes.__getitem__, infidelities
        )

    def terms_through(self, gain: np.ndarray) -> TermResponses:
        """As `terms`, where the values may be too few to tell a term from any change of x.

        A term then moves x by what the fit's `gain` makes of its change of the values. The part
        that x mimics is split off first, so that a rough spectrum cannot make it seem visible.
        """
        kicks = self._resolved(self.candidates.terms.T @ self._kicked)
        moves, slopes = self._moves(kicks), self._moves(self._resolved(self.deviations))
        ridge = self.model.noise**2 * np.eye(slopes.shape[1])
        changes = np.linalg.solve(slopes.T @ slopes + ridge, slopes.T @ moves)
        misfits = moves - slopes @ changes
        shifts = (changes + gain @ misfits).T
        return TermResponses(misfits, misfits, shifts.__getitem__, np.sum(abs(kicks) ** 2, axis=1))

    def leaks(self, observables: MatrixStack, vector: np.ndarray) -> Covariance:
        """Return the shape of a population in the nearest levels, with a mean variance of 1.

        A degenerate level is populated evenly, since its basis is arbitrary.
        """
        energies, vectors = self.excitations.energies, self.excitations.vectors
        others = np.flatnonzero(abs(energies) > self._resolution)
        nearest = others[np.argsort(abs(energies[others]))[:_NEAREST_LEVELS]]
        values = observables.means(vector)
        levels = (vectors.T[abs(energies - energies[k]) < DEGENERATE] for k in nearest)
        means = (np.mean([*map(observables.means, level)], axis=0) for level in levels)
        moves = np.array([0 * values, *means])
        moves -= np.outer(moves @ values, values) / (values @ values + ROUNDING)
        return Covariance.of(len(values), common=moves.T / (rms(moves) * np.sqrt(len(moves))))

    @cached_property
    def _resolution(self) -> float:
        return _UNRESOLVED * self.model.noise

    @cached_property
    def _kicked(self) -> np.ndarray:
        return self.excitations.kicks(PauliSums.of_paulis(self.candidates.strings))

    def _resolved(self, kicked: np.ndarray) -> np.ndarray:
        """Return (E - H)⁻¹ of each row. The fit itself mixes the levels that are not resolved."""
        energies, vectors = self.excitations.energies, self.excitations.vectors
        gaps = np.where(abs(energies) > self._resolution, -energies, np.inf)
        spend(16.0 * kicked.size * len(vectors))
        return (kicked @ vectors.conj() / gaps) @ vectors.T

    def _moves(self, kicks: np.ndarray) -> np.ndarray:
        spend(8.0 * len(kicks) * self.observed.size)
        return 2 * (self.observed @ kicks.conj().T).real


def rotations_of_values(model: ErrorModel, candidates: Candidates) -> Kicks:
    """Without a state, take the rotations alone: they move ⟨P⟩ by ⟨i[P, G]⟩, which is local."""
    terms, strings = model.data.sums.terms, candidates.local_strings
    sites = model.data.sums.matrix @ commutator_values(model, terms, strings)
    sums = sites @ candidates.local_sums
    local, common = sparse.hstack([sites, _tilts(model, candidates, sites)]), sums.toarray()
    each = 1 / len(strings)  # A rotation by ε costs an infidelity of about ε².
    shapes = [
        Covariance.of(len(common), None, local, common) * (each / 2),
        Covariance.of(len(common), common=common) * each,
    ]
    return Kicks(shapes, sparse.hstack([sites, sums], "csr"))


def _tilts(model: ErrorModel, candidates: Candidates, turns: sparse.csr_array) -> sparse.csr_array:
    """Faulty measurement pulses can also turn two axes of a qubit in opposite senses."""
    strings, sums = candidates.local_strings, model.data.sums
    single = np.flatnonzero(strings.weights == 1)
    entries = turns[:, single].tocoo()
    axes = strings.codes[single[entries.col], :1]
    codes = sums.terms.codes[sums.matrix.indices[sums.matrix.indptr[entries.row]]]
    follows = (codes >> 2 == axes >> 2) & (codes & 3 == (axes & 3) % 3 + 1)
    entries.data = entries.data * np.where(follows.any(axis=1), 1, -1)
    return sparse.csr_array(entries)
