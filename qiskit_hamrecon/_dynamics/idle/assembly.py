"""Join the fits of the single qubits into one result for the chip."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ..._data.idle_runs import IdleRuns
from ..._operators.inputs import OperatorSet
from ..._results.convention import Convention
from ..._results.decay import Decay
from ..._results.reconstruction import Reconstruction
from ..._results.reports.wording import counted
from ..._results.reports.words import Note, Remarks, Step, steps_on_data
from ..._results.status import Status
from ..._results.unfinished import UNKNOWN_STATE
from ..._results.verdict import Assessment, Facts
from ..._solvers.error_budget import Source, Variances, standard_errors, summed
from .curves import curves_of, points_of
from .fringe import DECOHERENCE, DETUNING, FIRST_ZZ
from .likelihood import CLEAR_SIGMAS, DRIFT, CurveFit
from .ramsey import Ramsey
from .relaxation import FROM_ONE, FROM_ZERO, HEATING, RELAXATION
from .signals import Signals


@dataclass(frozen=True, eq=False)
class QubitFits:
    """Either is None if the qubit's data do not give it."""

    relaxation: CurveFit | None
    ramsey: Ramsey | None

    @property
    def curves(self) -> list[CurveFit]:
        fringes = None if self.ramsey is None else self.ramsey.best
        return [fit for fit in (self.relaxation, fringes) if fit is not None]


@dataclass(frozen=True, eq=False)
class _Estimates:
    """What one fit says of some `places` among the terms of H, 1 / T1, 1 / T2 and the heating."""

    places: list[int]
    values: np.ndarray
    covariance: np.ndarray
    budget: Variances

    @classmethod
    def of(
        cls, fit: CurveFit, budget: Variances, places: dict[int, int], drift: float
    ) -> _Estimates:
        """`places` are by unknown, and the first of them drifts with the variance `drift`.

        A number that drifts has no one value, so the drift itself counts as an error of it.
        """
        rows = list(places)
        plain = fit.covariance[np.ix_(rows, rows)]
        own = {source: part[rows] for source, part in budget.items()}
        own = summed(own, {Source.DRIFT: drift * np.eye(len(rows))[0]})
        covariance = plain + np.diag(sum(own.values()) - plain.diagonal())
        return cls(list(places.values()), fit.theta[rows], covariance, own)


def assess_chip(
    idle: IdleRuns,
    operators: OperatorSet,
    signals: Signals,
    fits: list[QubitFits],
    fastest: float,
    tolerance: float,
) -> Assessment:
    """What was left out gets an infinite error. The verdict is on the rest."""
    count, width, unit = len(operators.names), len(fits), signals.unit
    drifts = _drifts({qubit: own.ramsey.best for qubit, own in enumerate(fits) if own.ramsey})
    estimates = [*_of_relaxations(fits, count), *_of_fringes(fits, idle.pairs, drifts)]
    values, covariance, budget = _averaged(estimates, count + 3 * width)
    measured = covariance.diagonal() > 0
    splitting = np.transpose([own.ramsey.splitting if own.ramsey else (0, np.inf) for own in fits])

    # A neighbour in a random state splits the line. Unless the two lines show as a beat, they lie
    # within about a linewidth of each other.
    exposed = np.flatnonzero(signals.beside_unknown_states() & measured[:width])
    widths = np.hypot(values[count + width + exposed], splitting[0, exposed] / 2)
    budget[Source.DEAD_NEIGHBOUR] = np.bincount(exposed, widths**2, len(values))
    covariance[exposed, exposed] += widths**2
    splitting[1, exposed] = np.hypot(*splitting[:, exposed])

    # A result keeps 1 / Tφ = 1 / T2 − 1 / 2 T1, and the heating in units of the true ⟨Z⟩.
    change, relaxing = sparse.eye_array(len(values), format="lil"), count + np.arange(width)
    change[relaxing + width, relaxing] = -0.5
    change[relaxing + 2 * width, relaxing + 2 * width] = _inverse_contrasts(fits)
    values, covariance = change @ values / unit, change @ covariance @ change.T / unit**2
    of_terms = covariance[:count, :count] + np.diag(np.where(measured[:count], 0, np.inf))
    stds = np.sqrt(of_terms.diagonal())
    errors = standard_errors({source: part[:count] for source, part in budget.items()}, stds)

    curves = [(qubit, fit) for qubit, own in enumerate(fits) for fit in own.curves]
    points, data = points_of(curves, unit), [own._data for run in idle.runs for own in run.values()]
    numbers = Reconstruction(
        names=operators.names,
        coefficients=values[:count],
        covariance=of_terms,
        states=(UNKNOWN_STATE,),
        status=Status.AMBIGUOUS,
        undetermined=np.empty((0, count)),
        chi2=float(np.sum(points.residuals**2)),
        dof=max(round(sum(fit.dof for _, fit in curves)), 0),
        convention=Convention.CHIP.value,
        methods=("simulation",),
        exact_data=False,
        residuals=points.residuals,
        residual_names=points.residual_names,
        _changes=points if curves else None,
        _curves=curves_of(curves, unit) if curves else None,
        _decay=Decay(
            values[count:].reshape(3, width),
            covariance[count:],
            measured[count:].reshape(3, width),
            splitting / unit,
        ),
        _statistical_stds=np.where(measured[:count], errors.get(Source.SHOTS, 0), np.inf),
        _budget=errors,
        _trace=np.empty((0, 3)),
        _operators=operators.sums,
        _shots=float(np.nanmedian(signals.shots)),
    )
    reach = Note.FREQUENCY_RANGE.about(kilohertz=fastest / (2e3 * np.pi * unit))
    facts = Facts(
        tolerance,
        notes=(*_drift_note(drifts, unit), reach),
        procedure=(*steps_on_data(data), Step.CHIP),
    )
    return Assessment(numbers, facts)


def _drifts(fits: dict[int, CurveFit]) -> dict[int, float]:
    """Return the variance of each qubit's drift, where that qubit or the typical one shows any.

    A short-lived qubit may hide its drift, so the error of the variance is added to it.
    """
    pulls = [fit.theta[DRIFT] / fit.error(DRIFT) for fit in fits.values()]
    typical = bool(pulls) and np.median(pulls) * np.sqrt(len(pulls)) > CLEAR_SIGMAS
    drifting = {qubit: fit for qubit, fit in fits.items() if typical or fit.clear_drift}
    return {qubit: fit.theta[DRIFT] + fit.error(DRIFT) for qubit, fit in drifting.items()}


def _of_relaxations(fits: list[QubitFits], count: int) -> Iterator[_Estimates]:
    found = {qubit: own.relaxation for qubit, own in enumerate(fits) if own.relaxation}
    drifts = _drifts(found)
    for qubit, fit in found.items():
        places = {RELAXATION: count + qubit, HEATING: count + 2 * len(fits) + qubit}
        yield _Estimates.of(fit, fit.budget(), places, drifts.get(qubit, 0))


def _of_fringes(
    fits: list[QubitFits], pairs: np.ndarray, drifts: dict[int, float]
) -> Iterator[_Estimates]:
    width = len(fits)
    links = {frozenset(pair): width + k for k, pair in enumerate(pairs.tolist())}
    for qubit, ramsey in enumerate(own.ramsey for own in fits):
        if ramsey is not None:
            places = {DETUNING: qubit, DECOHERENCE: 2 * width + len(pairs) + qubit}
            for k, neighbour in enumerate(ramsey.neighbours):
                places[FIRST_ZZ + 2 * k] = links[frozenset((qubit, neighbour.qubit))]
            drift = drifts.get(qubit, 0) + ramsey.jumps
            yield _Estimates.of(ramsey.best, ramsey.budget, places, drift)


def _averaged(estimates: list[_Estimates], size: int) -> tuple[np.ndarray, np.ndarray, Variances]:
    """Each ZZ was measured from both ends. Where those disagree, its error reaches both."""
    if not estimates:
        return np.zeros(size), np.zeros((size, size)), {}
    places = np.concatenate([own.places for own in estimates])
    values = np.concatenate([own.values for own in estimates])
    covariance = sparse.block_diag([own.covariance for own in estimates], format="csr")
    weights = 1 / covariance.diagonal()
    shares = weights / np.bincount(places, weights, size)[places]
    mean = sparse.csr_array((shares, (places, np.arange(len(places)))), (size, len(places)))

    squares = (values - (mean @ values)[places]) ** 2
    disagree = np.bincount(places, weights * squares, size) > CLEAR_SIGMAS**2
    budget = {Source.MISFIT: disagree * (mean @ squares)}
    total = (mean @ covariance @ mean.T).toarray() + np.diag(budget[Source.MISFIT])
    for source in {source for own in estimates for source in own.budget}:
        parts = [own.budget.get(source, 0 * own.values) for own in estimates]
        budget = summed(budget, {source: mean**2 @ np.concatenate(parts)})
    return mean @ values, total, budget


def _inverse_contrasts(fits: list[QubitFits]) -> list[float]:
    ends = (None if own.relaxation is None else own.relaxation.theta for own in fits)
    return [0.0 if theta is None else 2 / (theta[FROM_ZERO] - theta[FROM_ONE]) for theta in ends]


def _drift_note(drifts: dict[int, float], unit: float) -> Remarks:
    if not drifts:
        return ()
    kilohertz = np.sqrt(np.median(list(drifts.values()))) / (2e3 * np.pi * unit)
    return (Note.DRIFT.about(qubits=counted(len(drifts), "qubit"), kilohertz=kilohertz),)
