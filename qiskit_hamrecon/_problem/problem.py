"""The problem in the solvers' coordinates: normalised, traceless operators, known ones merged."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from .._checks import listing
from .._data.observations import Observations
from .._operators.decompositions import eigh
from .._operators.inputs import OperatorSet
from .._operators.matrices import matrix_stack
from .._operators.stack import MatrixStack
from .._operators.sums import PauliSums
from .._solvers.error_budget import Source
from .._solvers.fit import ROUNDING, Sample
from .._solvers.least_squares.covariance import Covariance
from .candidates import Candidates
from .error_model import ErrorModel, Imperfection
from .priors import Priors
from .register import Register

MAX_REFINED_QUBITS = 10  # Measured: a level fit takes seconds here, and 8 times longer a qubit.
_ROUNDED_VARIANCE = 1e-14
_STATIONARY_SPREAD = 1e-5  # A guess: an imperfect state may mix levels this close at no cost.
_MOST_CORRELATED = 6000  # Values. Imperfection links them all, and their covariance takes 0.3 GB.
MOST_FITTED_VALUES = 3000  # Beyond ten qubits. Factorising their covariance takes a second.
# Operators times amplitudes. Measured: the fit of a wide ground state then takes about ten seconds.
_AFFORDABLE_STATE = 2**21


@dataclass(frozen=True, eq=False)
class Problem:
    """Find the unit vector x for which the user's coefficients are c ∝ embedding · x.

    The operators with known, non-zero coefficients keep their ratios, so together they are a
    single operator, number `anchor`.

    Attributes:
        measured: The data on each state, as given.
        imperfections: What is allowed for in each, beyond their stated errors.
        register: Which of the user's qubits these are. Only it may name a string for the user.
    """

    operators: OperatorSet
    priors: Priors
    measured: tuple[Observations, ...]
    embedding: sparse.csr_array
    anchor: int | None
    imperfections: tuple[Imperfection, ...]
    register: Register

    @classmethod
    def of(
        cls,
        operators: OperatorSet,
        priors: Priors,
        measured: tuple[Observations, ...],
        register: Register | None = None,
    ) -> Problem:
        sums = operators.sums
        free = np.flatnonzero(np.isnan(priors.known))
        fixed = np.flatnonzero((np.nan_to_num(priors.known) != 0) & (sums.sizes > 0))
        merged = priors.known[fixed]
        if len(fixed):
            merged = merged / np.linalg.norm(merged @ sums.matrix[fixed])
        columns = np.r_[np.arange(len(free)), np.full(len(fixed), len(free))]
        entries = (np.r_[1 / sums.norms[free], merged], (np.r_[free, fixed], columns))
        embedding = sparse.csr_array(entries, shape=(len(sums), columns.max() + 1))
        anchor = len(free) if len(fixed) else None
        perfect, register = (
            (Imperfection(),) * len(measured),
            register or Register.whole(sums.num_qubits),
        )
        return cls(operators, priors, measured, embedding, anchor, perfect, register)

    def allowing(self, imperfections: Sequence[Imperfection]) -> Problem:
        """Return the problem with other imperfections. What does not depend on them is kept."""
        if tuple(imperfections) == self.imperfections:
            return self
        other = replace(self, imperfections=tuple(imperfections))
        kept = ("sums", "stack", "candidates", "_standardised", "_observables")
        vars(other).update({name: vars(self)[name] for name in kept if name in vars(self)})
        vars(other)["memo"] = self.memo
        return other

    def as_measured(self) -> Problem:
        """Return the problem with no errors but the stated ones."""
        return self.allowing([Imperfection()] * len(self.measured))

    def restricted(self, keep: np.ndarray) -> Problem:
        """Return the problem in some coordinates alone, which are sorted."""
        anchor = len(keep) - 1 if self.anchor in keep.tolist() else None
        return self._sharing_data(replace(self, embedding=self.embedding[:, keep], anchor=anchor))

    def of_states(self, chosen: list[int]) -> Problem:
        """Return the problem with the data and the priors of some of the states alone."""
        if len(chosen) == len(self.measured):
            return self
        measured, register = (
            tuple(self.measured[k] for k in chosen),
            self.register.of_states(chosen),
        )
        return Problem.of(self.operators, self.priors.of_states(chosen), measured, register)

    def without_priors(self) -> Problem:
        """Return the problem without the priors on scale, signs and levels."""
        blank = (None,) * len(self.measured)
        priors = replace(
            self.priors, signs=0 * self.priors.signs, initial=None, levels=blank, energies=blank
        )
        return self._sharing_data(replace(self, priors=priors, anchor=None))

    def _sharing_data(self, other: Problem) -> Problem:
        """Let a problem with the same data use this one's copy of their covariance."""
        vars(other)["_standardised"] = self._standardised
        return other

    def typical_string(self, x: np.ndarray) -> float:
        """Return the size of a Pauli coefficient in Σ x_i A_i. Small ones count for little."""
        sizes = abs(x @ self.sums.matrix)
        return float(sizes @ sizes / sizes.sum())

    def listed(self, coordinates: np.ndarray) -> str:
        """Name the user's operators that these entries of x stand for."""
        owners = self.embedding[:, coordinates].nonzero()[0]
        return listing([self.operators.names[k] for k in owners])

    @cached_property
    def memo(self) -> dict[str, Any]:
        """Costly work of the routes, which holds whatever imperfection is allowed for."""
        return {}

    @property
    def size(self) -> int:
        return self.embedding.shape[1]

    @property
    def num_qubits(self) -> int:
        return self.operators.sums.num_qubits

    @cached_property
    def exact(self) -> bool:
        """Whether the data have no errors, neither stated nor allowed for."""
        return not self.has_added_errors and all(data.exact for data in self.measured)

    @property
    def truncation(self) -> float:
        """The largest Schmidt value at which a matrix product state was cut; else 0."""
        return max(data.truncation for data in self.measured)

    @property
    def has_added_errors(self) -> bool:
        """Whether errors beyond the stated ones are allowed for, shown or not."""
        return any(imperfection.adds_errors for imperfection in self.imperfections)

    @property
    def is_imperfect(self) -> bool:
        """Whether the data have shown errors beyond their stated ones."""
        return any(imperfection.evident for imperfection in self.imperfections)

    @property
    def shows_or_assumes_imperfection(self) -> bool:
        return self.is_imperfect or any(state.assumed for state in self.imperfections)

    @property
    def allows_imperfection(self) -> bool:
        """Whether `state_error`, or its default, lets the errors grow."""
        if self.priors.state_error is None:
            return not all(data.exact and not data.truncation for data in self.measured)
        return self.priors.state_error != 0

    @cached_property
    def sums(self) -> PauliSums:
        """The operators that x multiplies."""
        if self._all_free:
            return self.operators.sums.normalised
        return self.operators.sums.mixed(self.embedding.T).normalised

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates.near(self.operators.sums, self.priors, self.register)

    @cached_property
    def offsets(self) -> np.ndarray:
        """tr H / d = offsets · x, before any known identity is added."""
        return self.operators.sums.offsets @ self.embedding

    @property
    def anchor_size(self) -> float:
        """The entry of x at which the operators in `known` have their given coefficients."""
        column = self.embedding[:, [self.anchor]].toarray()[:, 0]
        return float(np.nan_to_num(self.priors.known) @ column / (column @ column))

    @cached_property
    def given_signs(self) -> np.ndarray:
        """The `signs` prior, for the entries of x."""
        signs = self.priors.signs
        return np.sign(signs @ self.embedding) if signs.any() else np.zeros(self.size)

    @cached_property
    def signs(self) -> np.ndarray:
        """The sign that each entry of x must have, or 0; the known operators count as positive."""
        signs = self.given_signs.copy()
        if self.anchor is not None:
            signs[self.anchor] = 1
        return signs

    @cached_property
    def initial(self) -> np.ndarray | None:
        if self.priors.initial is None:
            return None
        free = np.isnan(self.priors.known)
        given = self.priors.initial
        nominal = np.where(free | (given != 0), given, self.priors.known)
        return nominal @ self.embedding / (self.embedding * self.embedding).sum(axis=0)

    @cached_property
    def errors(self) -> tuple[ErrorModel, ...]:
        largest = max(data.stds.max() for data in self._standardised)
        pairs = zip(self._standardised, self.imperfections, strict=True)
        return tuple(ErrorModel(data, imperfection, largest) for data, imperfection in pairs)

    @property
    def data(self) -> tuple[Observations, ...]:
        """The data on each state, as the routes use them. `errors` has their whole covariance."""
        return tuple(model.data for model in self.errors)

    @cached_property
    def mean_maps(self) -> tuple[tuple[sparse.csr_array, np.ndarray], ...]:
        """For each state, the map from its data to the a_i, and which a_i it gives."""
        if self._holds_means:
            whole = (sparse.eye_array(self.size, format="csr"), np.ones(self.size, bool))
            return (whole,) * len(self.data)
        return tuple(data.express(self.sums) for data in self.data)

    @cached_property
    def means(self) -> np.ndarray:
        """The a_i of each state; NaN where they were not measured."""
        if self._holds_means:
            return np.array([data.values for data in self.data])
        return np.array(
            [
                np.where(covered, mapping @ data.values, np.nan)
                for (mapping, covered), data in zip(self.mean_maps, self.data, strict=True)
            ]
        )

    @property
    def has_means(self) -> bool:
        return not np.isnan(self.means).any()

    def require_means(self, method: str) -> None:
        """Raise a ValueError that names the missing strings, unless every a_i was measured."""
        for data, means in zip(self.data, self.means, strict=True):
            if np.isnan(means).any():
                lacking = self.register.strings(data.missing(self.sums))
                raise ValueError(
                    f"method={method!r} needs ⟨A_i⟩ for every operator, but the data lack "
                    f"{lacking.listed()}. Measure with plan='terms' or 'auto'. Or, for one ground "
                    "state, pass level=0 and use method='auto', which then takes any bases."
                )

    @property
    def is_whole(self) -> bool:
        """Whether the data are of a whole system, and not of a window."""
        return self.priors.interior is None

    @cached_property
    def outside(self) -> np.ndarray:
        """The coordinates whose operators do not touch a window's interior."""
        if self.priors.interior is None:
            return np.empty(0, int)
        return np.flatnonzero(
            abs(self.sums.matrix) @ self.sums.terms.touching(self.priors.interior) == 0
        )

    @property
    def all_known(self) -> bool:
        """Whether `known` gives the whole of H, so that only the state is put to a test."""
        return self.size == 1 and self.anchor is not None

    @property
    def is_extremal(self) -> bool:
        return self.priors.is_extremal(self.num_qubits)

    @property
    def can_fit_levels(self) -> bool:
        """Whether a level fit can follow a linear or a convex answer."""
        pairs = zip(self.imperfections, self.measured, strict=True)
        too_many = any(f.adds_errors and len(d.values) > _MOST_CORRELATED for f, d in pairs)
        return (
            self.num_qubits <= MAX_REFINED_QUBITS
            and not too_many
            and self.has_means
            and self.is_whole
        )

    @property
    def prefers_ground_state(self) -> bool:
        """Whether a wide ground state is worth fitting even if the commutators give an answer."""
        return (
            self.is_extremal
            and self.is_whole
            and not self.exact
            and self.num_qubits > MAX_REFINED_QUBITS
            and self.size * 2**self.num_qubits <= _AFFORDABLE_STATE
            and len(self.data[0].values) <= MOST_FITTED_VALUES
        )

    @property
    def means_alone(self) -> bool:
        """Whether there are no more values than operators."""
        return len(self.data[0].values) <= len(self.operators.names)

    @cached_property
    def stack(self) -> MatrixStack:
        return matrix_stack(self.sums)

    @property
    def resolved_variance(self) -> float:
        """The data cannot tell a state with a smaller energy variance from an eigenstate."""
        return _ROUNDED_VARIANCE if self.exact else max(model.noise for model in self.errors) ** 2

    @cached_property
    def samples(self) -> tuple[Sample, ...]:
        """All that was measured on each state, with matrices."""
        return tuple(
            Sample(
                observables,
                model.data.values,
                self._root(model.total),
                means,
                self.exact,
                _STATIONARY_SPREAD * model.imperfection.adds_errors,
            )
            for observables, model, means in zip(
                self._observables, self.errors, self.means, strict=True
            )
        )

    def mean_sample(self, state: int) -> Sample:
        """The a_i of one state alone, with matrices."""
        if self._holds_means:
            return self.samples[state]
        means = self.means[state]
        return Sample(self.stack, means, self.mean_root(state), means, self.exact)

    def mean_root(self, state: int) -> np.ndarray:
        """The errors of the a_i, as a `Sample` holds them."""
        mapping = self.mean_maps[state][0]
        return self._root(self.errors[state].total.through(mapping))

    def errors_beyond_shots(self) -> dict[Source, Covariance]:
        """Return the covariance that each source adds to the data of all the states."""
        states = [(model.beyond_shots, Covariance.of(len(model.shots))) for model in self.errors]
        sources = dict.fromkeys(source for parts, _ in states for source in parts)
        return {
            source: Covariance.join([parts.get(source, nothing) for parts, nothing in states])
            for source in sources
        }

    def orthonormal(self, span: np.ndarray | None = None) -> np.ndarray:
        """Return rows x that give orthonormal operators, spanning all or the rows of `span`."""
        span = np.eye(self.size) if span is None else span
        values, vectors = eigh(span @ self.sums.gram @ span.T)
        return (vectors / np.sqrt(values)) @ vectors.T @ span

    @cached_property
    def _all_free(self) -> bool:
        return self.size == len(self.operators.sums) and bool(np.isnan(self.priors.known).all())

    @cached_property
    def _holds_means(self) -> bool:
        return self._all_free and all(data.sums is self.operators.sums for data in self.measured)

    @cached_property
    def _standardised(self) -> tuple[Observations, ...]:
        return tuple(data.standardised() for data in self.measured)

    @cached_property
    def _observables(self) -> tuple[MatrixStack, ...]:
        return tuple(self.stack if self._holds_means else matrix_stack(d.sums) for d in self.data)

    def _root(self, covariance: Covariance) -> np.ndarray:
        return np.full(len(covariance), ROUNDING) if self.exact else covariance.root()
