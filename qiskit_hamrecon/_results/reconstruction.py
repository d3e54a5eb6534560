"""The result type of every method."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp, Statevector

from .._checks import integer, listing, positive
from .._data.measurements import Measurements
from .._data.runs import state_name, time_unit
from .._files.text import FilePath
from .._operators.sums import PauliSums
from .._solvers.error_budget import Source, Variances, standard_errors
from .._solvers.fit import p_value
from .._solvers.null_vectors.sparse_basis import sparse_basis
from .._types import Coefficients, OperatorLike, Operators
from . import storage
from .changes import Changes, Curves
from .comparison import Comparison, compare
from .convention import Convention
from .decay import Decay
from .eigenstate import Eigenstate
from .plots.coefficients import plot_coefficients
from .prediction import Prediction, predict
from .reports.description import description
from .reports.reconstruction import reconstruction_report
from .status import Status, checks_implied_by

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Shares of a solution's largest term. Rounding, and the usual tilt of a free direction by shots.
_NEGLIGIBLE_IF_EXACT, _NEGLIGIBLE_IF_NOISY = 1e-6, 0.05
_ROWS = 24  # Of a summary.


class Trace(NamedTuple):
    """The matrix-exponential reconstructor's run that led to the answer, by iteration."""

    objective: np.ndarray
    gap: np.ndarray
    population: np.ndarray


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Reconstruction:
    """A reconstructed Hamiltonian. Read `status` before you trust it.

    Arrays follow the order and units of the operators as given. With several eigenstates, the
    scalars describe the first and `states` holds them all.

    Attributes:
        names: Of the operators. `result[name]` gives one coefficient.
        coefficients: The c_i.
        status: The verdict, which follows from `checks`.
        states: The energy, level and shrink of each measured state.
        covariance: Of the coefficients. One that nothing constrains has infinite variance.
        sensitivity: The most that each coefficient moves for each unit of √infidelity of the
            state, to first order. None in a result saved by release 0.1.0.
        undetermined: Rows are the directions that the data leave free, c itself excluded.
        candidates: Other Hamiltonians that fit.
        chi2: The misfit. Exact data count as having errors of 1e-9.
        dof: Its degrees of freedom.
        exact_data: Whether the values were taken as exact.
        convention: What fixed the scale and the sign.
        methods: The steps that led to the coefficients, in order. `describe` tells of the others.
        advice: What to do next. A determined result has some only if twirling would sharpen it.
        notes: Further things to know about this fit.
        next_observables: Dense Pauli labels whose measurement would resolve an ambiguity.
        missing_terms: Pauli strings whose addition would mend a misfit, the best first; or
            those that an ambiguous result may lack.
        residuals: The first state's misfits in units of their errors, named by `residual_names`.
        correlation_spectrum: The correlation matrix's eigenvalues, if that method ran.
        measurements: The data, or a list of them for several states; None for bare values.
        beta: Of the Gibbs state exp(-βH) that method='maxent' fitted, for this H; else None.
        beta_std: Its standard error.
        runs: The data of time evolution. Such a result has no `level`, and its `energy` is NaN.
    """

    names: tuple[str, ...]
    coefficients: np.ndarray
    covariance: np.ndarray
    states: tuple[Eigenstate, ...]
    status: Status
    undetermined: np.ndarray
    chi2: float
    dof: int
    convention: str
    methods: tuple[str, ...]
    exact_data: bool
    residuals: np.ndarray
    residual_names: tuple[str, ...]
    candidates: tuple[Reconstruction, ...] = ()
    advice: str = ""
    notes: tuple[str, ...] = ()
    next_observables: tuple[str, ...] = ()
    missing_terms: tuple[str, ...] = ()
    correlation_spectrum: np.ndarray | None = None
    measurements: Measurements | list[Measurements] | None = None
    sensitivity: np.ndarray | None = None
    beta: float | None = None
    beta_std: float | None = None
    runs: list[dict[float, Measurements]] | None = None
    _changes: Changes | None = None
    _curves: Curves | None = None
    _decay: Decay | None = None
    _layers: np.ndarray | None = None
    _statistical_stds: np.ndarray | None = None
    # These three are missing from the results of earlier releases.
    _budget: Variances | None = None
    _checks: dict[str, bool] | None = None
    _procedure: tuple[str, ...] = ()
    _missed_share: float = 0.0  # Of a qubit's motion, by a simulation, beyond the data's errors.
    _interrupted: bool = False
    _shows_imperfection: bool = False  # Whether no perfect experiment could give these data.
    _trace: np.ndarray
    _operators: PauliSums
    _shots: float  # The shots per setting that would give the present statistical errors.

    def __post_init__(self) -> None:
        for value in vars(self).values():
            if isinstance(value, np.ndarray):
                value.setflags(write=False)

    @property
    def hamiltonian(self) -> SparsePauliOp:
        """H = Σ c_i A_i, without the terms that `select_terms` dropped."""
        return self._sum(self.coefficients, ~self._dropped)

    def solutions(self) -> list[SparsePauliOp]:
        """Return a basis of every H that fits, with few terms in each, and the simplest first.

        If the data leave nothing free, that is `hamiltonian` alone. Otherwise each has a largest
        term of size 1, whatever `known` or `energy` say. On noisy data small terms are left out,
        and a combination that lies far from `hamiltonian` need not fit.
        """
        rows = self._solutions
        return [self._sum(row, row != 0) for row in rows] if len(rows) else [self.hamiltonian]

    @cached_property
    def _solutions(self) -> np.ndarray:
        """The coefficients of `solutions`; no rows if there is only one."""
        others = [*self.undetermined]
        if self._selected:  # These all solve the same linear equations.
            others += [other.coefficients for other in self.candidates]
        return (
            self._readable(np.array([self.coefficients, *others])) if others else self.undetermined
        )

    def _readable(self, rows: np.ndarray) -> np.ndarray:
        """Return a basis of these rows with few terms in each, the largest of size 1."""
        if not len(rows):
            return rows
        norms = self._operators.norms
        negligible = _NEGLIGIBLE_IF_EXACT if self.exact_data else _NEGLIGIBLE_IF_NOISY
        rows = sparse_basis(rows * norms, negligible) / np.where(norms, norms, 1)
        return rows / abs(rows).max(axis=1, keepdims=True)

    @property
    def _selected(self) -> bool:
        """Whether `select_terms` chose the terms."""
        return "select" in self.methods

    @property
    def _dropped(self) -> np.ndarray:
        return (self.coefficients == 0) & self._selected

    @property
    def _convention(self) -> Convention:
        return Convention(self.convention)

    @property
    def _has_scale(self) -> bool:
        return self._convention.has_scale

    @property
    def _given(self) -> np.ndarray:
        """Mark the coefficients from `known`.

        A constant that is left at zero has no error either, nor has a lone term of unit length.
        """
        zero, constant = self.coefficients == 0, self._operators.sizes == 0
        return (self.stds == 0) & np.where(constant, ~zero, zero | self._has_scale)

    def _sum(self, coefficients: np.ndarray, present: np.ndarray) -> SparsePauliOp:
        return self._operators[np.flatnonzero(present)].total(coefficients[present])

    @cached_property
    def stds(self) -> np.ndarray:
        """The standard errors of the coefficients: shots, and imperfection of state and device."""
        stds = np.sqrt(self.covariance.diagonal())
        stds.setflags(write=False)
        return stds

    @property
    def error_budget(self) -> dict[str, np.ndarray]:
        """The standard errors from each source, such as "shots" or "coherent errors".

        They add in quadrature to `stds`. The largest source comes first, and one that adds nothing
        is left out. An infinite error is that of a "free direction".
        """
        if (budget := self._budget) is None:
            finite = np.isfinite(self.stds)
            total, shots = (
                np.where(finite, part, 0) for part in (self.stds, self.statistical_stds)
            )
            shots = shots * (self._statistical_stds is not None)
            stated = Source.ROUNDING if self.exact_data else Source.SHOTS
            variances = {stated: shots**2, Source.UNRECORDED: total**2 - shots**2}
            budget = standard_errors(variances, self.stds)
        order = sorted(budget, key=lambda source: -budget[source].max())
        return {source.value: budget[source].copy() for source in order}

    @property
    def checks(self) -> dict[str, bool]:
        """Whether the result passed each check. The first that it fails sets the `status`.

        - "finished": no step was cut short. Otherwise the result is unfinished.
        - "unique": no other H fits, and no direction is free. Otherwise it is ambiguous.
        - "fits": the data accept the fit, and show no missing term. Otherwise it is inconsistent.
        - "priors": it obeys `known`, `signs`, `level` and `energy`. Otherwise it is inconsistent.
        - "scale": the prior that sets the scale fixes it to 20%. Otherwise it is ambiguous.
        - "tested": the data could have contradicted the fit. Otherwise it is ambiguous.

        A check that cannot be made counts as passed, as "unique" does where nothing fits. An
        earlier release saved only the status, so its result fails the first check that gives that.
        """
        return dict(self._checks or checks_implied_by(self.status))

    @property
    def statistical_stds(self) -> np.ndarray:
        """The part of `stds` that comes from the shots, and that more shots would lower.

        It can exceed the "shots" of `error_budget`, since some other sources fall with them too.
        """
        return self.stds if self._statistical_stds is None else self._statistical_stds

    @property
    def _free(self) -> np.ndarray:
        """Mark the coefficients that move along the `undetermined` directions."""
        moves = abs(self.undetermined) * self._operators.norms
        shares = moves > 0.05 * moves.max(axis=1, keepdims=True)
        return shares.any(axis=0) | np.isinf(self.stds)

    @property
    def energy(self) -> float:
        """The state's energy, in the units of the coefficients."""
        return self.states[0].energy

    @property
    def energy_std(self) -> float:
        """The standard error of `energy`."""
        return self.states[0].energy_std

    @property
    def level(self) -> int | None:
        """The state's index in the spectrum, 0 for the ground state; None where not computed."""
        return self.states[0].level

    @property
    def shrink(self) -> float | None:
        """The factor by which the device shrank a typical value; None if none was fitted."""
        return self.states[0].shrink

    @property
    def shrink_std(self) -> float | None:
        """The standard error of `shrink`."""
        return self.states[0].shrink_std

    @property
    def rates(self) -> dict[str, np.ndarray] | None:
        """Each qubit's "relaxation" 1 / T1, "dephasing" 1 / Tφ and "decoherence" 1 / T2.

        They are for each unit of time, and None unless a simulation of time evolution fitted them.
        None is negative. If a qubit was found to jump between two angular frequencies, "splitting"
        holds their distance.
        """
        return None if self._decay is None else self._decay.values()

    @property
    def rate_stds(self) -> dict[str, np.ndarray] | None:
        """The standard errors of `rates`; infinite for a rate that the data do not show."""
        return None if self._decay is None else self._decay.stds()

    @property
    def physical_qubits(self) -> tuple[int, ...] | None:
        """The device's qubit on which each qubit was read, if all the data name the same."""
        data = self.measurements if isinstance(self.measurements, list) else [self.measurements]
        every = [*data, *(measured for run in self.runs or () for measured in run.values())]
        named = {measured.physical_qubits for measured in every if measured is not None}
        return named.pop() if len(named) == 1 else None

    @property
    def state_names(self) -> tuple[str, ...] | None:
        """For time evolution, the name of each run's initial state, or else its number."""
        if self.runs is None:
            return None
        return tuple(state_name(run) or str(number) for number, run in enumerate(self.runs))

    @property
    def time_unit(self) -> str | None:
        """The unit of time, if the data state one. H is in radians for each of it."""
        units = {time_unit(run) for run in self.runs or ()}
        return units.pop() if len(units) == 1 else None

    @property
    def p_value(self) -> float:
        """The chance of a χ² this large if the model is right."""
        return p_value(self.chi2, self.dof)

    @property
    def trace(self) -> Trace:
        """f, the gap of H̃² and its ground-state population; empty if that method did not run."""
        return Trace(*self._trace.T)

    @property
    def condition_number(self) -> float | None:
        """λ₁ / λ₀ of the correlation matrix, as Hou et al. define it. Large is good."""
        if self.correlation_spectrum is None or len(self.correlation_spectrum) < 2:
            return None
        lowest, second = np.sort(abs(self.correlation_spectrum))[:2]
        return float(second / max(lowest, 1e-300))

    def __getitem__(self, name: str | int) -> float:
        """Return one coefficient, by name or index."""
        if not isinstance(name, str):
            return float(self.coefficients[name])
        if name not in self.names:
            raise KeyError(f"No operator is named {name!r}. The names are {listing(self.names)}.")
        return float(self.coefficients[self.names.index(name)])

    def __contains__(self, item: object) -> bool:
        """Tell whether an operator has this name, or else whether a coefficient has this value."""
        return item in (self.names if isinstance(item, str) else self.coefficients.tolist())

    def eigenstate(self, index: int = 0) -> Statevector:
        """Return the measured state, number `index` of several, as an eigenvector of H."""
        vector = self.states[index]._vector
        if self.runs is not None:
            raise ValueError("This result is of time evolution, so no eigenstate was measured.")
        if vector is None:
            raise ValueError(
                "No single level was fitted, because the state is mixed or was left out, the fit "
                "failed or the system is too large. Diagonalise `hamiltonian` near `energy`."
            )
        return Statevector(vector.astype(complex))

    def compare(self, intended: OperatorLike | Coefficients) -> Comparison:
        """Check the fit against the H whose eigenstate was meant, as after VQE.

        Args:
            intended: That H as an operator, or its coefficients as a sequence or by name.
        """
        return compare(self, intended)

    def predict(
        self, initial_state: str | QuantumCircuit, times: ArrayLike, observables: Operators
    ) -> Prediction:
        """Evolve a state under the fitted H and `rates`. Return the values and their errors.

        Both are arrays [time, observable]. The state and the measurement are taken as perfect. The
        errors are those of H and of the rates, to first order, and reach any `candidates`.

        Args:
            initial_state: A label such as "0+r1", with qubit 0 rightmost, or a circuit.
            times: In the unit of the fit; with `layers`, whole repetitions.
            observables: As for `Measurements`.
        """
        return predict(self, initial_state, times, observables)

    def shots_for(self, accuracy: float) -> float:
        """Forecast the shots per setting at which every coefficient's error is `accuracy`.

        It is infinite where no number can be promised: if the data leave a direction free, or if
        imperfection alone causes a larger error. From exact data it assumes an error of 1 / √shots
        on each observable. It does not count on resolving rival `candidates`.
        """
        goal = positive(accuracy, "accuracy") ** 2
        if np.isinf(self.stds).any() or math.isinf(self._shots):
            return math.inf
        statistical = self.statistical_stds**2
        room = goal - (self.stds**2 - statistical)
        if room.min() <= 0:
            return math.inf
        return max(1, math.ceil(self._shots * (statistical / room).max()))

    def summary(self, rows: int | None = _ROWS) -> str:
        """Return a report: the verdict, the coefficients with their errors, and what to do next.

        Args:
            rows: The most coefficients to list; None gives all.
        """
        most = None if rows is None else integer(rows, "rows", least=1)
        return reconstruction_report(self, most).as_text()

    def describe(self) -> str:
        """Return a paragraph for a paper's methods section: what ran, and what it assumed."""
        return description(self)

    def plot(
        self, reference: OperatorLike | Coefficients | None = None, *, ax: Axes | None = None
    ) -> Figure:
        """Plot the coefficients with their errors. `qiskit_hamrecon.plots` has further plots."""
        return plot_coefficients(self, reference, ax=ax)

    def save(self, path: FilePath) -> None:
        """Write versioned JSON, the measurements included."""
        storage.save(self, path)

    @classmethod
    def load(cls, path: FilePath) -> Reconstruction:
        """Read a file from `save`."""
        return storage.load(cls, path)

    def __repr__(self) -> str:
        size = f"{len(self.names)} coefficients on {self._operators.num_qubits} qubits"
        return f"<Reconstruction: {self.status}, {size}>"

    def __str__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return reconstruction_report(self, _ROWS).as_html()
