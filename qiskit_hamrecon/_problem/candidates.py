"""The one list of local Pauli strings that may rotate an eigenstate, or that H may lack."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from .._operators.locality import candidate_paulis
from .._operators.paulis import Paulis
from .._operators.products import conserved_directions
from .._operators.sums import PauliSums
from .priors import Priors
from .register import Register

MOST_NAMED = 5
GAP = 2  # The plausibility of a term that the operators have on other sites.


@dataclass(frozen=True, eq=False)
class Candidates:
    """Strings on one qubit or a near pair, by site and summed over the sites.

    Attributes:
        operators: The A_i, as the user gave them.
        present: The strings of those that are not known to be zero.
        strings: All the candidates.
        reach: For each, the number of links between its qubits: 0, 1, 2, or 3 for more.
    """

    operators: PauliSums
    present: Paulis
    strings: Paulis
    reach: np.ndarray
    register: Register

    @classmethod
    def near(cls, operators: PauliSums, priors: Priors, register: Register) -> Candidates:
        """In a window, only the strings that touch its `interior` can show."""
        present = operators[np.flatnonzero(priors.known != 0)].terms
        strings = candidate_paulis(present)
        if priors.interior is not None:
            strings = strings[strings.touching(priors.interior)]
        return cls(operators, present, strings, _reach(strings, present), register)

    @cached_property
    def local(self) -> np.ndarray:
        """The places of the strings on one qubit or a linked pair."""
        return np.flatnonzero(self.reach < 2)

    @cached_property
    def local_strings(self) -> Paulis:
        return self.strings[self.local]

    @cached_property
    def sums(self) -> sparse.csc_array:
        """A column for each pattern, such as ZZ on the links, that marks its strings."""
        keys, columns = np.unique(self.patterns, return_inverse=True)
        entries = (np.ones(len(columns)), (np.arange(len(columns)), columns))
        whole = sparse.csc_array(entries, (len(columns), len(keys)))
        return whole[:, np.flatnonzero((whole.sum(axis=0) > 1) & (keys // 16 < 3))]

    @cached_property
    def local_sums(self) -> sparse.csc_array:
        """The `sums` of the `local` strings, with a row for each of those."""
        sums = sparse.csc_array(self.sums[self.local])
        return sums[:, np.flatnonzero(sums.sum(axis=0))]

    @cached_property
    def terms(self) -> sparse.csc_array:
        """Columns that mark the strings of each term that H may lack: single ones, then sums.

        What the operators can make is left out, and so is what the user has set to zero.
        """
        every = sparse.hstack([sparse.eye_array(len(self.strings)), self.sums], format="csc")
        operators = self._traceless
        places = operators.terms.find(self.strings)
        wanted = (places < 0) @ every > 0
        shared, doubtful = np.flatnonzero(places >= 0), np.flatnonzero(~wanted)
        overlaps = (operators.matrix[:, places[shared]] @ every[shared][:, doubtful]).toarray()
        inside = np.sum(overlaps * np.linalg.solve(operators.gram, overlaps), axis=0)
        wanted[doubtful] = inside < every.sum(axis=0)[doubtful] - 1e-6
        wanted[self._completing_a_charge()] = False
        return every[:, np.flatnonzero(wanted)]

    @cached_property
    def summed(self) -> np.ndarray:
        """Mark the `terms` that are sums over the sites."""
        return np.diff(self.terms.indptr) > 1

    @cached_property
    def plausibility(self) -> np.ndarray:
        """Grade the `terms`: `GAP` or 1 for the plausible ones, and else 0.

        Those are fields, XX, YY and ZZ on a link, and H's own couplings on a link or two apart.
        """
        firsts = self.terms.indices[self.terms.indptr[:-1]]
        letters, reach = self.patterns[firsts] % 16, self.reach[firsts]
        usual = (reach == 0) | ((reach == 1) & (letters % 4 == letters // 4))
        usual |= (reach < 3) & np.isin(letters, self._present_patterns % 16)
        return np.where(self._gaps[firsts] & ~self.summed, GAP, usual)

    @cached_property
    def _traceless(self) -> PauliSums:
        return self.operators[np.flatnonzero(self.operators.sizes)].normalised

    @cached_property
    def patterns(self) -> np.ndarray:
        """A number that strings share if they have the same letters at the same distance."""
        return self._patterns_of(self.strings, self.reach)

    @cached_property
    def familiar(self) -> np.ndarray:
        """Mark the strings whose pattern the operators have, on any sites."""
        return np.isin(self.patterns, self._present_patterns)

    @cached_property
    def _present_patterns(self) -> np.ndarray:
        """The patterns of the operators' short strings."""
        short = self.present[self.present.weights <= 2]
        return self._patterns_of(short, short.weights - 1)

    @cached_property
    def _gaps(self) -> np.ndarray:
        """Mark the strings that the operators have on other sites, but not on these."""
        return self.familiar & (self.operators.terms.find(self.strings) < 0)

    def _completing_a_charge(self) -> np.ndarray:
        """Return the gaps that are part of a conserved sum. Leaving one out only fixes a gauge."""
        gaps = np.flatnonzero(self._gaps)
        if not len(gaps):
            return gaps
        operators = self._traceless
        charges = conserved_directions(
            PauliSums.join([operators, PauliSums.of_paulis(self.strings[gaps])])
        )
        return gaps[np.sum(charges[:, len(operators) :] ** 2, axis=0) > 1e-9]

    def names(self, term: int) -> list[str]:
        """Name the strings of one of the `terms`, on the user's qubits.

        The strings of a sum that the operators can already make are left out, since the user could
        not add them. If that would leave none, all are named.
        """
        members = self.terms.indices[slice(*self.terms.indptr[term : term + 2])]
        single_terms = self.terms.indices[self.terms.indptr[:-1][~self.summed]]
        addable = np.isin(members, single_terms)
        if addable.any():
            members = members[addable]
        return self.register.strings(self.strings[members]).names()

    def _patterns_of(self, strings: Paulis, reach: np.ndarray) -> np.ndarray:
        """XZ differs from ZX only along a chain or a ring. Other graphs have no direction."""
        codes, width = np.pad(strings.codes, ((0, 0), (0, 1)))[:, :2], strings.num_qubits
        letters, links = codes & 3, sparse.triu(self.present.links(), 1)
        steps, apart = links.col - links.row, (codes[:, 0] >> 2) - (codes[:, 1] >> 2)
        is_ring = (steps > 1).any() and np.isin(steps, (1, width - 1)).all()
        backwards = is_ring & (2 * apart > width)
        undirected = (2 * apart == width) if is_ring else (steps > 1).any()
        swapped = (letters[:, 1] > 0) & np.where(
            undirected, letters[:, 0] < letters[:, 1], backwards
        )
        return 16 * reach + np.where(swapped[:, None], letters[:, ::-1], letters) @ (1, 4)


def _reach(strings: Paulis, terms: Paulis) -> np.ndarray:
    reach, pairs = np.zeros(len(strings), int), np.flatnonzero(strings.weights == 2)
    if len(pairs):
        links, ends = terms.links(), tuple((strings.codes[pairs, :2] >> 2).T)
        reach[pairs] = np.where(links[ends], 1, np.where((links @ links)[ends], 2, 3))
    return reach
