"""Measure imperfection by the misfit of the commutator equations, at any width.

They cannot see lost purity, and a lost contrast may leave them no misfit at all. So a typical
readout is assumed until they say otherwise.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import sparse

from ..._operators.paulis import Paulis
from ..._problem.candidates import Candidates
from ..._problem.error_model import TYPICAL_READOUT, ErrorModel, Imperfection
from ..._problem.problem import Problem
from ..._results.reports.words import Step
from ..._solvers.fit import ROUNDING, Tangent, complement
from ..._solvers.least_squares.covariance import Inverse
from ..._solvers.null_vectors.constraints import Constraints
from ..._solvers.null_vectors.null_space import null_direction, row_covariance
from ..linear.constraints import LinearModel
from .commutator_values import commutator_errors, commutator_values, smoothed
from .from_level import CLEAR_SIGMAS
from .inference import Diagnosis, FitResiduals, inferred
from .kicks import TermResponses, rotations_of_values
from .single_errors import SingleErrors

_WORST_READOUT = 0.05  # Measured on fake devices: the contrast that a poor qubit loses.
_LARGEST_ERRORS = 0.5  # Of the values. Beyond this, no first-order theory holds.
# Many equations are judged in parts of this size, and only so many parts. Each takes 0.1 s.
_PART_SIZE, _MOST_PARTS = 200, 6


def from_commutators(equations: LinearModel, x: np.ndarray | None = None) -> Diagnosis:
    """Return each state's imperfection, or none if it is beyond a device's.

    The misfits are taken at `x`, or else at the equations' own answer.
    """
    problem = equations.problem.as_measured()
    if x is None:
        # A token readout gives exact data errors, by which to weight the equations.
        token = [model.with_readout(ROUNDING) for model in problem.errors]
        x = null_direction(equations.on(problem.allowing(token)).system)
    readouts = [model.with_readout(TYPICAL_READOUT, assumed=True) for model in problem.errors]
    trial = equations.on(problem.allowing(readouts))
    probes = [part.names for part in trial.parts]
    parts = zip(trial.systems, trial.problem.errors, probes, strict=True)
    found = Diagnosis.join([_of_one_state(problem, x, *part) for part in parts])
    return found.measured_by(Step.FROM_COMMUTATORS.about(readout=TYPICAL_READOUT))


def _of_one_state(
    problem: Problem, x: np.ndarray, system: Constraints, model: ErrorModel, probes: Paulis | None
) -> Diagnosis:
    """Explain one state's residuals K x, with one equation for each of the `probes`.

    A lost contrast is fitted first, under the prior of a typical readout. `inferred` then finds the
    sizes of the other errors, whose shapes come from the measured values in place of a state
    vector. Last, the contrast is fitted again with those errors in the weights, and divided out.
    """
    if not probes:
        return Diagnosis((model.imperfection,), variance=np.inf)
    response, residuals = system.response(x), system.matrix() @ x
    weights = row_covariance(system, x, model.shots).inverse()
    # Errors in proportion to the measured values could explain any misfit of those. So they are
    # taken at the nearest values that solve the equations. Slopes lose only the noise.
    change = model.shots @ (response.T @ (weights @ residuals))
    noise = change * min(len(residuals) / (residuals @ (weights @ residuals) + ROUNDING), 1)
    typical = model.changed(ideal=smoothed(model, model.data.values - change))
    quiet = smoothed(model, model.data.values - noise)
    slopes = _matrix_at(system, model, quiet)

    # A readout may lose much more contrast than is typical, but not much less.
    measured_slopes = _matrix_at(system, model, smoothed(model, model.data.values))
    readout_steps = partial(_readout_steps, x, residuals, response, measured_slopes)
    (lost, _), (error, _) = readout_steps(typical, weights)
    del weights  # A factor is the largest thing here, so only one is held at a time.
    perfect_readout = abs(lost) + CLEAR_SIGMAS * error < 1
    spread = _WORST_READOUT / TYPICAL_READOUT if lost > 1 else 1
    imperfection = typical.imperfection
    device = typical.changed(
        contrast=spread * imperfection.contrast, offset=spread * imperfection.offset
    )
    known, candidates = row_covariance(system, x, device.known), problem.candidates
    if not perfect_readout:
        residuals = residuals - known.common[:, 0] / spread

    weights, tangent = known.inverse(), Tangent(x)
    information = tangent.onto(tangent.onto(weights.quadratic(slopes)).T) + np.eye(len(x) - 1)
    terms = _terms(model.changed(ideal=quiet), probes, slopes, weights, information, candidates, x)
    kicks, size = rotations_of_values(typical, candidates), problem.typical_string(x)
    infidelity = TYPICAL_READOUT * problem.num_qubits
    singles = SingleErrors(
        candidates, terms, kicks, size, 0 if perfect_readout else infidelity, response
    )
    misfits = FitResiduals(
        residuals, known, _parts(probes, residuals**2 / known.scatter, slopes, x)
    )
    scatter = typical.typical_loss * typical.typical_value
    found = inferred(typical, misfits, typical.incoherent, singles, scatter, infidelity)
    if len(problem.measured) > 1:
        found = replace(found, variance=float(np.linalg.inv(information).trace()))
    (imperfection,) = found.imperfections
    too_large = imperfection.excess.scatter.mean() > (_LARGEST_ERRORS * model.typical_value) ** 2
    if too_large and imperfection.evident:  # Vague data merely fail to exclude large errors.
        return Diagnosis()
    if imperfection.evident:
        hidden = _by_filters(problem, x, imperfection.coherent / len(candidates.local))
        found = replace(found, filters=np.diag(hidden))
    del known, misfits, singles, terms, weights
    # The fit takes the equations as measured, so its common errors must have their noise too.
    fitted = replace(model, imperfection=replace(imperfection, ideal=model.data.values - change))
    weights = row_covariance(system, x, fitted.shots + imperfection.excess).inverse()
    return replace(found, imperfections=(_with_readout(fitted, *readout_steps(fitted, weights)),))


def _matrix_at(system: Constraints, model: ErrorModel, values: np.ndarray) -> sparse.csr_array:
    return system.matrix(system.entries + system.sensitivity @ (values - model.data.values))


def _terms(
    model: ErrorModel,
    probes: Paulis,
    slopes: sparse.csr_array,
    weights: Inverse,
    information: np.ndarray,
    candidates: Candidates,
    x: np.ndarray,
) -> TermResponses:
    """A term G adds ⟨i[P, G]⟩ to each equation. The noise in that matters only in sums."""
    columns = sparse.csc_array(
        commutator_values(model, probes, candidates.strings) @ candidates.terms
    )
    summed, tangent = np.flatnonzero(candidates.summed), Tangent(x)

    def mimicking(changes: np.ndarray) -> np.ndarray:
        pulls = tangent.onto(slopes.T @ (weights @ changes))
        return tangent.back(np.linalg.solve(information, pulls))

    noise = commutator_errors(model, probes, candidates.strings) @ candidates.terms[:, summed]
    both = sparse.hstack([columns[:, summed], noise]).toarray()
    remainders = both - slopes @ mimicking(both)
    seen, by_noise = np.split(np.sum(remainders * (weights @ remainders), axis=0), 2)
    quiet = (both - remainders * np.tile(np.minimum(by_noise / (seen + ROUNDING), 1), 2))[
        :, : len(seen)
    ]
    return TermResponses(
        sparse.csr_array(columns),
        sparse.hstack(
            [columns[:, np.flatnonzero(~candidates.summed)], sparse.csc_array(quiet)], "csr"
        ),
        lambda terms: mimicking(columns[:, terms].toarray()).T,
    )


def _by_filters(problem: Problem, x: np.ndarray, variance: float) -> np.ndarray:
    """Return the error of x from the filters (A_j - ⟨A_j⟩) ψ, if they are as large as rotations.

    The equations cannot see one. It acts as more of A_j, by its size times the energy of the kick.
    """
    sums, squares = problem.sums, (x @ problem.sums.matrix) ** 2
    strings, others = sums.terms.anticommuting(sums.terms)
    energies = 4 * np.bincount(strings, squares[others], len(squares))
    return np.sqrt(variance * sums.sizes * ((sums.matrix * sums.matrix) @ energies))


def _parts(
    probes: Paulis, squares: np.ndarray, slopes: sparse.csr_array, x: np.ndarray
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Split the equations by place. Of many parts, take the one that fits worst and a sample."""
    order = np.argsort(probes.codes[:, 0], kind="stable")
    unknowns = len(np.unique(slopes[order[:_PART_SIZE]].indices))
    places = np.array_split(order, max(1, len(order) // max(_PART_SIZE, 3 * unknowns)))
    places.sort(key=lambda rows: -squares[rows].mean())
    parts = []
    for rows in places[:: -(-len(places) // _MOST_PARTS)]:
        used = np.unique(slopes[rows].indices)
        block = slopes[rows][:, used].toarray()
        parts.append((rows, block @ complement(x[used]) if x[used].any() else block))
    return parts


def _readout_steps(
    x: np.ndarray,
    residuals: np.ndarray,
    response: sparse.csr_array,
    slopes: sparse.csr_array,
    model: ErrorModel,
    weights: Inverse,
) -> tuple[np.ndarray, np.ndarray]:
    """Return the lost contrast and the offset, and their errors, in units of what is expected."""
    imperfection, tangent = model.imperfection, Tangent(x)
    changes = np.c_[
        model.excess_weights * imperfection.ideal * imperfection.contrast, model.known.common[:, 1]
    ]
    columns = sparse.hstack([sparse.csr_array(response @ changes), slopes], "csr")

    def turned(rows: np.ndarray) -> np.ndarray:
        return np.concatenate([rows[:2], tangent.onto(rows[2:])])

    slope = turned((weights @ residuals) @ columns)
    information = turned(turned(weights.quadratic(columns)).T) + np.eye(len(slope))
    inverse = np.linalg.solve(information, np.eye(len(slope), 2)).T
    return -inverse @ slope, np.sqrt(abs(inverse.diagonal()))


def _with_readout(model: ErrorModel, steps: np.ndarray, errors: np.ndarray) -> Imperfection:
    """Divide out the contrast that each qubit loses, and bound the readout's offset."""
    imperfection = model.imperfection
    assert imperfection.ideal is not None
    theta = float(steps[0] * imperfection.contrast)
    qubits, error = model.data.sums.mean_weights(), float(errors[0] * imperfection.contrast)
    shrink = float(np.exp(-theta * qubits.mean()))
    undo = sparse.diags_array(np.exp(theta * qubits), format="csr")
    return replace(
        imperfection,
        attenuation=theta,
        contrast=max(error, ROUNDING),
        offset=imperfection.offset * float(np.hypot(steps[1], errors[1])),
        shrink=shrink,
        shrink_std=float(shrink * qubits.mean() * error),
        ideal=undo @ imperfection.ideal,
        further={source: part.through(undo) for source, part in imperfection.further.items()},
    )
