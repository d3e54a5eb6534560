"""How sure a selection on noisy data is.

That a sparse model fits by chance is a coincidence, so fewer terms outweigh more. That fails where
a symmetry makes both fit. Then the two commute, and both are reported.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import softmax

from ..._operators.products import commutator_norm, commutators
from ..._problem.coordinates import embedded, with_axes
from ..._problem.problem import Problem
from ..._results.reports.words import Cause, Remark
from ..._solvers.error_budget import Source
from ..._solvers.fit import Fit
from ..imperfection.single_errors import ROTATION_ANGLE
from ..outcome import Outcome
from .models import Model, as_selected, thresholds
from .ranking import drawbacks, is_charge

_LEAST_ODDS = 0.02  # A rival that is at least this likely makes the choice unsure.
_COMMUTING = 0.1  # A guess: of the size that the commutator has when nothing cancels.
_NOTICED_SIGMAS = 3  # A dropped term as large as `tolerance` must have stood out this far.
_JOINT_P = 0.002  # Statistics.


def _is_rival(problem: Problem, best: Model, other: Model) -> bool:
    if np.isin(other.support, best.support).all():  # The errors of the best cover it, or refute it.
        return False
    if commutator_norm(problem.sums, best.x, other.x) < _COMMUTING:
        return True
    if is_charge(problem, other.x):  # Noise lets many local ones pass, which no symmetry backs.
        return False
    likely = other.log_evidence - best.log_evidence > np.log(_LEAST_ODDS)
    return likely and drawbacks(problem, other.x)[0] <= drawbacks(problem, best.x)[0]


def _from_a_rotation(problem: Problem, fit: Fit, support: np.ndarray, kept: float) -> np.ndarray:
    """Return the terms that H could spare if a coherent error exp(i ε G) were undone.

    That turns H by ε i[G, H], and the fit of all the terms leaves no misfit by which to see it.
    """
    sums, candidates = problem.sums, problem.candidates
    strings = candidates.local_strings
    owners, _, turns = commutators(strings, sums.mixed(fit.x[None]))
    marks = sparse.hstack([sparse.eye_array(len(strings)), candidates.local_sums], "csr")
    turns = turns.mixed(marks[owners].T)
    places = sums.terms.find(turns.terms)
    overlaps = (sums.matrix[:, places[places >= 0]] @ turns.matrix[:, places >= 0].T).toarray()
    moves = np.linalg.solve(sums.gram, overlaps).T
    outside = np.sqrt(abs(turns.norms**2 - np.sum(moves * overlaps.T, axis=1)))
    least = np.sqrt(kept * (np.minimum(fit.sigmas, 1) ** 2 @ fit.axes**2))
    for move, rest in zip(moves, outside, strict=True):
        for term in support[
            abs(fit.x[support]) < _NOTICED_SIGMAS * ROTATION_ANGLE * abs(move[support])
        ]:
            angle = fit.x[term] / move[term]
            left = np.flatnonzero(abs(fit.x - angle * move) > least)
            if len(left) + (abs(angle) * rest > np.median(least)) < np.sum(abs(fit.x) > least):
                return np.setdiff1d(support, left)
    return support[:0]


def with_ambiguities(
    problem: Problem, outcome: Outcome, best: Model, models: list[Model], tolerance: float
) -> Outcome:
    """Give the dropped terms their errors, and list all that makes the choice unsure."""
    fit, doubts, (doubted, kept) = outcome.best, list[Remark](), thresholds(problem.size)
    rivals = [other for other in models if _is_rival(problem, best, other)]
    if is_charge(problem, best.x):
        doubts.append(Cause.ONLY_A_CHARGE)
    elif rivals:
        doubts.append(Cause.OTHER_MODELS)
    if len(spare := best.support[best.significances < kept]):
        doubts.append(Cause.SPARE_TERMS.about(names=problem.listed(spare)))
    if len(best.support) < problem.size:
        added = best.additions
        fit = with_axes(fit, np.eye(problem.size)[added.columns], added.errors)
        # One of the dropped terms may be there unnoticed, each as likely as its score says.
        chances = softmax(added.scores / 2)
        fit = fit.widened(np.sqrt(chances)[:, None] * added.shifts, Source.POSSIBLE_TERMS)
        if len(likely := added.columns[added.scores > doubted]):
            doubts.append(Cause.HINTED_TERMS.about(names=problem.listed(likely)))
            rivals += [Model.solved(best.pool, np.union1d(best.support, k)) for k in likely[:3]]
        elif added.joint_p < _JOINT_P:
            doubts.append(Cause.JOINT_GAIN)
        if len(vague := added.columns[_NOTICED_SIGMAS * added.errors > tolerance]):
            doubts.append(Cause.UNNOTICED_TERMS.about(names=problem.listed(vague)))
    if len(mimicked := _from_a_rotation(problem, fit, best.support, kept)):
        doubts.append(Cause.ROTATED_STATE.about(names=problem.listed(mimicked)))
    fits = (as_selected(embedded(problem, model.fit, model.support)) for model in rivals)
    return replace(
        outcome,
        best=as_selected(fit),
        rivals=(*fits, *outcome.rivals),
        doubts=tuple(doubts),
        solves_commutators=best.fit.acceptable,
    )
