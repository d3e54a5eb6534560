"""From misfits to the errors that they imply, and to the terms that H may lack."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ..._problem.candidates import MOST_NAMED
from ..._problem.error_model import ErrorModel, Imperfection
from ..._results.reports.words import Remark, Remarks, Step
from ..._solvers.error_budget import Source
from ..._solvers.fit import REJECT_BELOW, Fit
from ..._solvers.least_squares.covariance import Covariance
from ..._solvers.least_squares.variance_components import Components, Residuals, posterior
from .single_errors import ROTATION_ANGLE, TERM_SHARE, SingleErrors


@dataclass(frozen=True, eq=False)
class FitResiduals:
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
class Diagnosis:
    """What the residuals say is wrong with each state; no `imperfections` if none explain them.

    Attributes:
        missing_terms: Those that stand out from all other errors, the likeliest first.
        possible_terms: Those that cannot be excluded, each with the error of x that it may cause.
        filters: Rows: the errors of x from coherent errors that leave no misfit at all.
        log_evidence: Of the data, if H lacks no term.
        misfit: The χ² of the shots and the readout, beyond what noise could give.
        level: The eigenstates from which the errors were measured.
        variance: Of x, summed over its directions, if one state's equations alone had to fix it.
        procedure: How all this was found.
    """

    imperfections: tuple[Imperfection, ...] = ()
    missing_terms: tuple[str, ...] = ()
    possible_terms: tuple[tuple[str, np.ndarray], ...] = ()
    filters: np.ndarray | None = None
    log_evidence: float = -np.inf
    misfit: float = np.inf
    level: Fit | None = None
    variance: float = 0.0
    procedure: Remarks = ()

    @property
    def total_variance(self) -> float:
        filters = 0 if self.filters is None else np.sum(self.filters**2)
        return float(self.variance + filters + sum(row @ row for _, row in self.possible_terms))

    def measured_by(self, step: Remark) -> Diagnosis:
        return replace(self, procedure=(step, *self.procedure))

    @classmethod
    def join(cls, states: Sequence[Diagnosis]) -> Diagnosis:
        imperfections = [imperfection for state in states for imperfection in state.imperfections]
        names = dict.fromkeys(name for state in states for name in state.missing_terms)
        # A term is the same in every state, so the one that alone bounds x best counts. A state
        # that says nothing of x is moved by no term either, and must not pass for that one.
        sharpest = min(states, key=lambda state: state.total_variance)
        return cls(
            tuple(imperfections) if len(imperfections) == len(states) else (),
            tuple(names)[:MOST_NAMED],
            sharpest.possible_terms,
            sharpest.filters,
            sum(state.log_evidence for state in states),
            sum(state.misfit for state in states),
            procedure=tuple(step for state in states for step in state.procedure),
        )


def inferred(
    model: ErrorModel,
    misfits: FitResiduals,
    incoherent: Covariance,
    singles: SingleErrors,
    expected_scatter: float,
    expected_infidelity: float,
) -> Diagnosis:
    """Infer the sizes of one state's incoherent and coherent errors from its `misfits`.

    Each size is a variance component with a prior that is flat in its logarithm up to the expected
    size. Its posterior mean scales the shape of that error, and the result is the covariance that
    the data get beyond their shots. The same likelihood weighs each of the `singles`: a term that
    explains most of the misfit is named as missing, and one that merely cannot be excluded adds
    the shift of x that would mimic it.
    """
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
        further={Source.INCOHERENT: parts[0], Source.COHERENT: Covariance.sum(parts[1:])},
        scatter=scatter,
        coherent=coherent,
        evident=max(scatter**2, coherent) > noise**2,
    )
    chances = singles.pooled(standing_out)
    likely = np.argsort(-chances)[: np.count_nonzero(chances > REJECT_BELOW)]
    names = dict.fromkeys(name for k in likely for name in singles.candidates.names(k))
    used, count = sum(len(rows) for rows, _ in misfits.parts), len(misfits.values)
    tested = singles.candidates.terms.shape[1]
    tests = Step.SINGLE_ERRORS.about(count=tested, share=TERM_SHARE, angle=ROTATION_ANGLE)
    procedure = (
        *([Step.SUBSAMPLED.about(used=used, count=count)] if used < count else []),
        Step.SIZES.about(scatter=scatter, coherent=coherent),
        *([tests] if sparse.csr_array(singles.terms.misfits).count_nonzero() else []),
    )
    return Diagnosis(
        (imperfection,),
        tuple(names)[:MOST_NAMED],
        singles.shifts(sizes),
        log_evidence=evidence,
        misfit=misfit,
        procedure=procedure,
    )


def _columns(shape: Covariance) -> np.ndarray:
    return np.c_[sparse.csr_array(shape.local).toarray(), shape.common]
