"""The summary of a reconstruction."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from ..._solvers.fit import REJECT_BELOW, ROUNDING
from ..convention import Convention
from ..status import Status
from .ambiguity import ambiguity_lines
from .coefficients import coefficient_table, is_bare_series
from .description import what_was_fitted
from .error_budget import how_to_sharpen, largest_source
from .layout import Report
from .scale import scale_line
from .system import clear_decays, system_lines
from .wording import counted, rounded, with_error

if TYPE_CHECKING:
    from ..reconstruction import Reconstruction

_SMALL_INFIDELITY = 1e-3  # Better than most prepared states, and too small for most data to show.
_COVERED = 2  # In errors. A smaller move needs no caveat.
# Of a qubit's motion. Errors of the apparatus leave less, and a ramped or swept drive more.
_MUCH_MISSED = 0.1


def reconstruction_report(result: Reconstruction, rows: int | None) -> Report:
    lines = [("Next", _next_step(result))]
    if result.status == Status.AMBIGUOUS:
        lines += ambiguity_lines(result)
    lines += [
        ("Dropped", _dropped(result)),
        ("Operators", _factors(result)),
        scale_line(result),
        ("Errors", _errors(result)),
        ("Caution", _caution(result)),
        *system_lines(result),
        ("Fit", _fit(result)),
        *(("Note", note) for note in result.notes),
    ]
    return Report(result.status, _opening(result), [coefficient_table(result, rows)], lines)


def _opening(result: Reconstruction) -> str:
    operators = f"your {counted(len(result.names), 'operator')}"
    if result.runs is not None:
        data = "the time evolution"
    elif result.beta is not None:
        data = "the data as a thermal state"
    elif len(result.states) > 1:
        data = "the measured states"
    else:
        data = "the measured state"

    if result.status == Status.UNFINISHED:
        finding = "the run stopped before it had an answer, so do not use these numbers"
    elif (
        result._has_scale and result._convention is not Convention.ENERGY and not result.stds.any()
    ):
        fits = "is compatible with" if result.status != Status.INCONSISTENT else "contradicts"
        finding = (
            f"you gave every coefficient, so nothing was left to determine, and within the allowed "
            f"imperfection your H {fits} {data}"
        )
    elif (
        result._missed_share > _MUCH_MISSED and result.checks["priors"] and not result.missing_terms
    ):
        finding = (
            f"no constant Hamiltonian made of {operators} fits {data}: the best one misses "
            f"{result._missed_share:.0%} of a qubit's motion"
        )
        if result.status == Status.DETERMINED:
            finding = f"the best fit is unique, but {finding}, and is only a kind of average"
        else:
            finding += ", so do not use these numbers"
    elif result.status == Status.INCONSISTENT:
        finding = (
            f"no Hamiltonian made of {operators} was found to fit {data} with your options, so "
            "do not use these numbers"
        )
    elif result.status == Status.AMBIGUOUS and _gives_only_decay(result):
        finding = (
            "the data give the decay, but show no motion that would determine H. "
            f"{clear_decays(result)[0].removesuffix('.')}"
        )
    elif result.status == Status.AMBIGUOUS:
        finding = (
            f"the data do not single out one Hamiltonian made of {operators}, so do not take these "
            "numbers as the answer"
        )
    else:
        if result._selected:
            found = f"{np.count_nonzero(result.coefficients)} of {operators} suffice to fit {data}"
        else:
            found = f"one Hamiltonian made of {operators} fits {data}"
        if result.dof:
            sound = "" if result.runs else " and the state is accurate"
            finding = f"{found}, and you can trust the errors if no term is missing{sound}"
        else:
            finding = f"{found}, but no data are left to test it, so it is as sure as your model"
    return f"The result is {result.status}: {finding}."


def _gives_only_decay(result: Reconstruction) -> bool:
    """Tell whether the data show a decay and no motion, as a T1 curve does."""
    still = not result.candidates and (abs(result.coefficients) <= _COVERED * result.stds).all()
    return bool(
        still and result.checks["fits"] and result.checks["tested"] and clear_decays(result)
    )


def _next_step(result: Reconstruction) -> str:
    """Even a determined result may yet be given a scale, or smaller errors."""
    if result.status != Status.DETERMINED:
        return result.advice
    scale = "" if result._has_scale else "For absolute units, give one coefficient in `known`."
    return " ".join(filter(None, [scale, result.advice, how_to_sharpen(result)]))


def _dropped(result: Reconstruction) -> str:
    dropped = np.flatnonzero(result._dropped & (result.stds > 0))
    if not len(dropped) or result.status == Status.UNFINISHED:
        return ""
    vaguest = dropped[np.argmax((result.stds * result._operators.norms)[dropped])]
    error = result.stds[vaguest]
    size = "which is free" if np.isinf(error) else f"at {with_error(0, error)}"
    return (
        f"{len(dropped)} of {len(result.names)} operators were set to zero. The least certain of "
        f"them is [{result.names[vaguest]}], {size}."
    )


def _errors(result: Reconstruction) -> str:
    if result.status == Status.INCONSISTENT:
        return "Ignore the standard errors: they belong to a fit that is rejected."
    if result.status == Status.AMBIGUOUS:
        return "The standard errors belong to this one fit, and are only a guide."
    if result.status == Status.DETERMINED and is_bare_series(result):
        return (
            "The values came without errors, so the standard errors come from the misfit alone. If "
            "they are measured, give their errors or shots, which test the fit."
        )
    return "" if result.exact_data or result.status == Status.UNFINISHED else largest_source(result)


def _factors(result: Reconstruction) -> str:
    """An operator that is named after its Pauli string may hide a factor."""
    sums = result._operators
    names = sums.terms.names()
    for row in np.flatnonzero(sums.sizes == 1):
        entry = sums.matrix.indptr[row]
        name, factor = result.names[row], sums.matrix.data[entry]
        if name == names[sums.matrix.indices[entry]] and factor != 1:
            return (
                f"Each coefficient multiplies its operator as you gave it, and [{name}] is "
                f"{factor:g} {name}."
            )
    return ""


def _caution(result: Reconstruction) -> str:
    if result.status != Status.DETERMINED or result.sensitivity is None:
        return ""
    moves = result.sensitivity * _SMALL_INFIDELITY**0.5
    if not (beyond := np.flatnonzero(moves > _COVERED * result.stds + ROUNDING)).size:
        return ""
    worst = beyond[np.argmax((moves * result._operators.norms)[beyond])]
    return (
        "An error in the state can look just like a change of H, and then goes unseen. At worst, "
        f"an infidelity of {_SMALL_INFIDELITY:.1%} could move [{result.names[worst]}] by "
        f"{rounded(moves[worst], moves[worst])}. If you know the state's infidelity, pass it as "
        "`state_error`."
    )


def _fit(result: Reconstruction) -> str:
    if not result.methods:
        return ""
    sentences = [what_was_fitted(result)]
    if result.exact_data:
        miss = ROUNDING * math.sqrt(result.chi2)
        sentences.append(f"The data were taken as exact, and the misfit is {miss:.1g}.")
    elif result.dof and not is_bare_series(result):
        chance = f"p = {result.p_value:.2g}" if result.p_value >= 0.001 else "p < 0.001"
        freedom = f"{counted(result.dof, 'degree')} of freedom"
        sentences.append(f"χ² = {result.chi2:.1f} for {freedom}, {chance}.")
        if result.status == Status.INCONSISTENT and result.p_value >= REJECT_BELOW:
            sentences.append("So it is not χ² that rejects the fit, but the cause given above.")
    return " ".join(sentences)
