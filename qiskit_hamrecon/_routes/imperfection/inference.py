"""From misfits to the errors that they imply, and to the terms that H may lack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._problem.candidates import MOST_NAMED
from ..._problem.error_model import ErrorModel, Imperfection
from ..._solvers.fit import REJECT_BELOW, Fit
from ..._solvers.least_squares.covariance import Covariance
from ..._solvers.least_squares.variance_components import Components, Residuals, posterior
from .single_errors import SingleErrors


@dataclass(frozen=True, eq=False)
class Misfits:
    """What a fit leaves over, in values or in equations.

    Attributes:
        covariance: From the shots, and from the common errors of known size.
        parts: Sets of misfits that are few enough to be judged together, each with its slopes by
            the fit's parameters.
    """

    values: np.ndarray
    covariance: Covariance
    parts: Sequence[tuple[np.ndarray, np.ndarray]]


@dataclass(frozen=True, eq=False)
class Finding:
    """The imperfection of each state; none if the data are beyond any.

    Attributes:
        missing_terms: Those that stand out from all other errors, the likeliest first.
        shifts: Errors of x that leave no misfit, each with the name of the term, if one causes it.
        log_evidence: Of the data, if H lacks no term.
        misfit: The χ² of the shots and the readout, beyond what noise could give.
        level: The eigenstates from which the errors were measured.
        variance: Of x, summed over its directions, if one state's equations alone had to fix it.
    """

    imperfections: tuple[Imperfection, ...] = ()
    missing_terms: tuple[str, ...] = ()
    shifts: tuple[tuple[str, np.ndarray], ...] = ()
    log_evidence: float = -np.inf
    misfit: float = np.inf
    level: Fit | None = None
    variance: float = 0.0

    @classmethod
    def join(cls, states: Sequence[Finding]) -> Finding:
        imperfections = [imperfection for state in states for imperfection in state.imperfections]
        names = dict.fromkeys(name for state in states for name in state.missing_terms)
        # A term is the same in every state, so the one that alone bounds x best counts. A state
        # that says nothing of x is moved by no term either, and must not pass for that one.
        shifts = min(
            states, key=lambda state: state.variance + sum(s @ s for _, s in state.shifts)
        ).shifts
        return cls(
            tuple(imperfections) if len(imperfections) == len(states) else (),
            tuple(names)[:MOST_NAMED],
            shifts,
            sum(state.log_evidence for state in states),
            sum(state.misfit for state in states),
        )


def inferred(
    model: ErrorModel,
    misfits: Misfits,
    incoherent: Covariance,
    singles: SingleErrors,
    expected_scatter: float,
    expected_infidelity: float,
) -> Finding:
    """Return the mean covariance of one state's errors, given its misfits."""
    shapes, noise = [incoherent, *singles.kicks.shapes], model.noise
    moved = [
        shape if singles.response is None else shape.through(singles.response) for shape in shapes
    ]
    expected = max(expected_scatter, noise), max(expected_infidelity**0.5, noise)
    by_part, shows, squares, standing_out = [], [], [], []
    evidence = misfit = 0.0
    for rows, slopes in misfits.parts:
        known, columns = misfits.covariance[rows], singles.columns[rows]
        present = np.unique(columns.indices)
        found = posterior(
            Residuals(misfits.values[rows], known.dense(common=False), np.c_[slopes, known.common]),
            Components(
                moved[0][rows].dense(),
                [_columns(shape[rows]) for shape in moved[1:]],
                columns[:, present].toarray(),
                expected,
                noise,
            ),
        )
        by_part.append(np.r_[found.scatter, found.shapes])
        shows.append([found.misfit > 0])
        squares.append(singles.squares(found, present, rows))
        evidence, misfit = evidence + singles.log_evidence(found, present), misfit + found.misfit
        standing_out.append(singles.standing_out(found, present))

    # A part without a misfit may be blind, so the sharpest bound stands for it.
    variances = np.where(shows, by_part, np.min(by_part, axis=0)).mean(axis=0)
    sizes = singles.pooled(squares)
    parts = [shape * variance for shape, variance in zip(shapes, variances, strict=True)]
    parts.append(Covariance.of(len(incoherent), common=singles.rotations(sizes)))
    scatter, coherent = float(np.sqrt(variances[0])), float(variances[1:].sum())
    imperfection = replace(
        model.imperfection,
        excess=Covariance.sum(parts),
        scatter=scatter,
        coherent=coherent,
        coherent_scatter=float(sum(part.variances().mean() for part in parts[1:])) ** 0.5,
        evident=max(scatter**2, coherent) > noise**2,
    )
    chances = singles.pooled(standing_out)
    likely = np.argsort(-chances)[: np.count_nonzero(chances > REJECT_BELOW)]
    names = dict.fromkeys(name for k in likely for name in singles.candidates.names(k))
    return Finding(
        (imperfection,), tuple(names)[:MOST_NAMED], singles.shifts(sizes), evidence, misfit
    )


def _columns(shape: Covariance) -> np.ndarray:
    return np.c_[sparse.csr_array(shape.local).toarray(), shape.common]
