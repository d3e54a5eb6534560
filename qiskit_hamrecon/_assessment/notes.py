"""The notes that qualify a fit of eigenstates, and the record of how it was made."""

from collections.abc import Iterator, Sequence

import numpy as np

from .._data.acquisition import Acquisition
from .._problem.problem import Problem
from .._results.reports.words import Mend, Note, Remark, Remarks, Step, steps_on_data
from .._routes.levels import starting_points
from .._routes.outcome import Outcome
from .._solvers.fit import Fit
from .._solvers.levels.eigenstate import DEGENERATE
from .assembly import HIDDEN_COVARIANCE


def ask_for_errors(problem: Problem) -> Remarks:
    return (Mend.GIVE_STDS,) if problem.exact else ()


def caveats(problem: Problem, outcome: Outcome) -> Iterator[Remark]:
    fit, state = outcome.best, outcome.best.states[0]
    yield from outcome.notes
    if fit.acceptable and fit.dof == 0:
        kind = Note.NO_TEST_BESIDE_SHRINK if state.shrink else Note.NO_TEST
        yield kind.about(mend=ask_for_errors(problem))
        if state.shrink and abs(1 - state.shrink[0]) > 3 * state.shrink[1]:
            yield Note.SHRINK_OR_LEVEL
    if state.levels and state.levels[0] != state.levels[1]:
        yield Note.DEGENERATE.about(fold=state.levels[1] - state.levels[0] + 1)
    noisy = not problem.truncation and not problem.exact
    if fit.acceptable and fit.steps == ("commutator",) and noisy and not fit.vectors:
        by_energy = problem.anchor is None and any(e is not None for e in problem.priors.energies)
        yield Note.SCALE_STRETCHED if by_energy else Note.ENERGY_SHRUNK
    if state.levels is None and any(level is not None for level in problem.priors.levels):
        yield Note.LEVEL_UNCHECKED
    if problem.register.unused:
        yield Note.UNUSED_QUBITS.about(qubits=problem.register.unused)
    if not problem.is_whole:
        yield Note.WINDOW
    yield from (
        _energies(problem.as_measured()) if problem.all_known else _imperfection(problem, fit)
    )
    if outcome.possible_terms:
        yield Note.POSSIBLE_TERMS.about(names=" or ".join(outcome.possible_terms[:3]))


def _energies(problem: Problem) -> Iterator[Remark]:
    """Where all of H is given, judge the first state by its energy beside that of its level."""
    if not problem.has_means:
        return
    scale, root = problem.anchor_size, problem.mean_root(0)
    offset = scale * problem.offsets[0] + problem.priors.constant
    yield Note.MEASURED_ENERGY.about(
        energy=offset + scale * problem.means[0, 0], error=scale * root.item()
    )
    if problem.can_fit_levels:
        closest = starting_points(problem.stack, problem.samples, np.ones(1), 1)[0].states[0]
        index = closest.anchor if problem.priors.levels[0] is None else problem.priors.levels[0]
        gaps = abs(closest.energies - closest.energies[index])
        first, last = np.flatnonzero(gaps < DEGENERATE)[[0, -1]].tolist()
        yield Note.LEVEL_ENERGY.about(
            level=problem.register.level(first, last, problem.priors.given_levels[0]),
            energy=offset + scale * closest.energies[index],
            gap=scale * gaps[gaps >= DEGENERATE].min(),
        )


def _imperfection(problem: Problem, fit: Fit) -> Iterator[Remark]:
    """Say how imperfect the states are, as far as the errors allow for it."""
    states, stated = problem.imperfections, problem.priors.infidelity
    scatter, coherent = (max(getattr(s, size) for s in states) for size in ("scatter", "coherent"))
    shown = fit.acceptable and problem.shows_or_assumes_imperfection
    only_coherent = shown and any(state.only_coherent for state in states)
    if shown and problem.truncation:
        yield Note.TRUNCATED.about(schmidt=problem.truncation)
    elif shown and fit.thermal is not None and problem.is_imperfect:
        yield Note.NEARLY_THERMAL
    elif shown and any(state.assumed for state in states):
        yield Note.READOUT_ASSUMED.about(scatter=scatter, coherent=coherent)
    elif shown:
        kind = Note.NEARLY_AN_EIGENSTATE if only_coherent else Note.IMPERFECT
        yield kind.about(scatter=scatter, coherent=coherent)
    if stated:
        exceeded = only_coherent and coherent > stated
        yield (Note.EXCEEDS_INFIDELITY if exceeded else Note.COVERS_INFIDELITY).about(stated=stated)


def procedure(
    problem: Problem, outcome: Outcome, acquisitions: Sequence[Acquisition | None]
) -> Remarks:
    """Return the steps from the data to their errors, for `Reconstruction.describe`."""
    measured, infidelity = problem.measured, problem.priors.infidelity
    steps = [*steps_on_data(measured)]
    if any(data.hides_covariances for data in measured):
        steps.append(Step.SHARED_SHOTS.about(factor=HIDDEN_COVARIANCE))
    if set(acquisitions) == {Acquisition.TWIRLED}:
        steps.append(Step.TWIRLED)
    if problem.register.unused:
        steps.append(Note.UNUSED_QUBITS.about(qubits=problem.register.unused))
    if not outcome.procedure and (outcome.imperfections or outcome.best.states[0].shrink):
        steps.append(Step.SHRINK)
    steps += outcome.procedure
    if infidelity:
        steps.append(Step.STATED_INFIDELITY.about(infidelity=infidelity))
    return tuple(steps) if outcome.procedure or infidelity else (*steps, Step.PERFECT)
