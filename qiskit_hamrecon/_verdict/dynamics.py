"""Choose between the equations of time evolution, and judge their fit."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import listing
from .._operators.decompositions import eigh
from .._operators.locality import default_probes
from .._operators.paulis import Paulis
from .._operators.planning import one_qubit_probes
from .._problem.convention import scaled
from .._problem.problem import Problem
from .._results.changes import Changes
from .._results.reconstruction import Eigenstate, Reconstruction
from .._results.status import Status
from .._routes.dynamics.ehrenfest import EhrenfestFit, fit_ehrenfest
from .._routes.dynamics.energy import fit_energy
from .._routes.dynamics.equations import Equations
from .._routes.dynamics.omissions import Omission, omissions
from .._routes.dynamics.series import WIDEST_STEP, Series
from .._solvers.fit import ROUNDING, UNBOUNDED

# The part of an error that looks like a change of H, as a share of the largest term: for each unit
# of relative misfit, and of contrast lost in a run. Tuned on Trotter circuits and fake devices.
_HIDDEN_PER_MISFIT, _HIDDEN_PER_DECAY = 0.3, 0.15
_HIDDEN_SIGMAS = 4  # A term within this many of those errors may be the device's doing.
_LARGEST_TROTTER_TERM = 0.15  # A guess, as a share of the largest term.
_MOST_MISFIT = 0.03  # A guess: of a typical change, beyond decay and the terms that were found.
_COARSE_STEP = 0.8  # Radians. From here on, long steps may be the cause of a misfit.
_MOST_NAMED = 8
_TOO_COARSE = (
    "The times are far apart for Ehrenfest's equations, which give H in absolute units. Take steps "
    "of about a sixth of the inverse of a typical coefficient."
)
_MORE_STATES = (
    "Add initial states, above all random product states, or give a coefficient in `known`."
)


def judge_dynamics(
    problem: Problem,
    series: Series,
    fuller: Callable[[], Series],
    method: str,
    tolerance: float,
    perfect: bool,
) -> Reconstruction:
    """Take Ehrenfest's equations, unless they are missing or fail and the energy does better.

    `fuller` gives the series with the strings that probes on two qubits need.
    """
    probes, first = one_qubit_probes(problem.sums), None
    frequency = series.frequency(probes)
    steps = frequency * np.concatenate([np.diff(series.times[own]) for own in series.members])
    if method != "energy" and steps.min() <= WIDEST_STEP:
        first = _by_ehrenfest(problem, series, probes, frequency, tolerance, perfect)
        if (
            first
            and first.status == Status.INCONSISTENT
            and not first.missing_terms
            and steps.min() < WIDEST_STEP / 2 < steps.max()
        ):
            first = _by_ehrenfest(problem, series, probes, 2 * frequency, tolerance, perfect)
        if first is None or (first.status == Status.AMBIGUOUS and _is_blind(first)):
            # A state with symmetries can hide a term from every single qubit.
            pairs = default_probes(problem.sums)
            wider = _by_ehrenfest(problem, fuller(), pairs, frequency, tolerance, perfect)
            first = wider if first is None or (wider and not wider.advice) else first
    if first is not None and (first.status == Status.DETERMINED or first.missing_terms):
        return first

    coarse = _TOO_COARSE if steps.max() > _COARSE_STEP else ""
    second = None if method == "ehrenfest" else _by_energy(problem, series, tolerance, perfect)
    if first is not None and second is not None:
        # Long steps spoil only the first, so its misfit then says nothing against the operators.
        excused = coarse and first.status == Status.INCONSISTENT
        helps = second.status == Status.DETERMINED and first.status == Status.AMBIGUOUS
        first = None if excused or helps else first
    if (result := first or second) is None:
        lack = "The data lack the A_i, and the strings of i[P, A_j]. Measure a `DynamicsPlan`."
        raise ValueError(f"method={method!r} has no equations here. {coarse or lack}")
    if method == "energy" or not coarse:
        return result
    if result.status == Status.DETERMINED:
        return replace(result, notes=(*result.notes, coarse))
    return replace(result, advice=f"{result.advice} {coarse}")


def _is_blind(result: Reconstruction) -> bool:
    """Tell whether some term's error is as large as the largest term."""
    norms = result._operators.norms
    return bool((result.stds * norms).max() > abs(result.coefficients * norms).max())


def _by_ehrenfest(
    problem: Problem,
    series: Series,
    probes: Paulis,
    frequency: float,
    tolerance: float,
    perfect: bool,
) -> Reconstruction | None:
    if not len(equations := Equations(series, problem.sums, probes, frequency)):
        return None
    x, free = np.zeros(problem.size), np.arange(problem.size - (problem.anchor is not None))
    if problem.anchor is not None:
        x[-1] = problem.anchor_size
    plain = fit_ehrenfest(equations, x, free, perfect)
    fit = plain.with_excess()
    x, found = fit.moved().x, omissions(fit)
    largest = float(abs(x @ problem.sums.matrix).max())
    decay = 0.0 if fit.decoherence is None else fit.decoherence.decay
    misfit = float(np.sqrt(fit.excess / (np.mean((equations.change @ series.values) ** 2) + 1e-30)))
    mended = sum(term.gain for term in found) / max(
        fit.chi2 * fit.excess / (fit.excess + fit.variances.mean()), 1
    )
    unexplained = misfit * np.sqrt(max(1 - mended, 0))
    floor = (
        0
        if perfect
        else _HIDDEN_SIGMAS
        * largest
        * np.hypot(_HIDDEN_PER_MISFIT * unexplained, _HIDDEN_PER_DECAY * decay)
    )
    trotter = [
        term
        for term in found
        if term.trotter_order
        and abs(term.coefficient) < _LARGEST_TROTTER_TERM * largest
        and not perfect
    ]
    missing = [term for term in found if term not in trotter and abs(term.coefficient) > floor]

    covariance, shots = np.zeros((2, problem.size, problem.size))
    covariance[np.ix_(free, free)], shots[np.ix_(free, free)] = fit.covariances()
    hidden = largest * np.hypot(_HIDDEN_PER_MISFIT * misfit, _HIDDEN_PER_DECAY * decay)
    # Second-order steps change the terms that H has by about as much as they add others.
    hidden = max([hidden, *(abs(t.coefficient) for t in trotter[:1] if t.trotter_order == 2)])
    covariance[free, free] += (
        hidden / abs(problem.sums.matrix).max(axis=1).toarray().ravel()[free]
    ) ** 2
    variances, axes = eigh(covariance)
    # A common error of a hundred couplings is a long vector, yet moves each of them little.
    flat = variances * (axes**2).max(axis=0) > (tolerance * abs(x).max()) ** 2
    unbounded = variances > (UNBOUNDED * abs(x).max()) ** 2

    embed = problem.embedding.toarray()
    spread = embed @ axes[:, ~unbounded] * np.sqrt(variances[~unbounded].clip(min=0))
    covariance, loose = (
        spread @ spread.T,
        abs(problem.embedding @ (axes[:, unbounded] * (abs(axes[:, unbounded]) > 0.02))).any(
            axis=1
        ),
    )
    covariance[loose, loose] = np.inf
    fixed = ~np.isnan(problem.priors.known)
    covariance[fixed], covariance[:, fixed] = 0, 0
    statistical = np.sqrt(np.sum(embed @ shots * embed, axis=1).clip(min=0))
    directions = (embed @ axes[:, flat]).T

    status, advice = Status.DETERMINED, ""
    if missing:
        status, advice = (
            Status.INCONSISTENT,
            f"The operators lack a term. The data show {_listed(missing)}. Add it, and fit again.",
        )
    elif fit.excess and (
        perfect or unexplained > _excusable(equations, frequency, decay, trotter, largest)
    ):
        status = Status.INCONSISTENT
        advice = (
            f"The fit misses the measured changes by {misfit:.2%}. H has terms that the operators "
            "lack, or changes with time, or the Trotter steps are too long."
        )
    elif flat.any():
        count = f"{flat.sum()} direction{'s' * int(flat.sum() > 1)}"
        mend = (
            "" if unbounded.any() or series.exact else " More shots, or later times, may help too."
        )
        status, advice = Status.AMBIGUOUS, f"The data leave {count} of H free. {_MORE_STATES}{mend}"
    elif not fit.dof:
        status, advice = (
            Status.AMBIGUOUS,
            "No equation is left to test the fit. Add times or initial states.",
        )
    tested = plain if status == Status.INCONSISTENT else fit
    return _result(
        problem,
        series,
        _ehrenfest_changes(fit.moved()),
        coefficients=np.where(fixed, problem.priors.known, embed @ x),
        covariance=covariance,
        undetermined=directions / np.linalg.norm(directions, axis=1, keepdims=True),
        status=status,
        advice=advice,
        chi2=tested.chi2,
        dof=tested.dof,
        convention="scale and sign from the times, in radians for each unit of time",
        methods=("ehrenfest",),
        notes=_notes(fit, misfit, trotter) if status != Status.INCONSISTENT else (),
        missing_terms=tuple(dict.fromkeys(name for term in missing for name in term.names))[
            :_MOST_NAMED
        ],
        _statistical_stds=np.minimum(statistical, np.sqrt(covariance.diagonal())),
    )


def _excusable(
    equations: Equations, frequency: float, decay: float, trotter: list[Omission], largest: float
) -> float:
    """Return the relative misfit that a device, long steps and Trotter steps could leave."""
    step = frequency * np.diff(equations.series.times)[equations.intervals].max()
    first_order = sum(abs(term.coefficient) for term in trotter[:1] if term.trotter_order == 1)
    return _MOST_MISFIT * (1 + step**4) + decay / 2 + first_order / largest


def _listed(terms: list[Omission]) -> str:
    return listing(
        [
            f"{t.names[0]}{' + ...' * (len(t.names) > 1)} = {t.coefficient:.3g} ± {t.error:.2g}"
            for t in terms[:3]
        ]
    )


def _notes(fit: EhrenfestFit, misfit: float, trotter: list[Omission]) -> tuple[str, ...]:
    notes = []
    if fit.decoherence is not None and (fit.decoherence.decay or fit.decoherence.first_loss[0]):
        first, later = fit.decoherence.first_loss[0], fit.decoherence.decay
        notes.append(
            f"The errors allow for each qubit to lose {first:.1%} of its contrast at once, "
            f"and {later:.1%} in a run."
        )
    if trotter:
        notes.append(f"The data also show {_listed(trotter)}, which is put down to Trotter steps.")
    if fit.excess:
        notes.append(
            f"The fit misses the changes by {misfit:.2%} more than the data's errors. The errors "
            "allow for that, but a term that the operators lack could cause it too."
        )
    return tuple(notes)


def _ehrenfest_changes(fit: EhrenfestFit) -> Changes:
    equations, series = fit.equations, fit.equations.series
    names, measured, starts = (
        equations.probes.names(),
        equations.change @ series.values,
        equations.intervals,
    )
    return Changes(
        tuple(names[k] for k in equations.probe_of),
        series.runs[starts],
        series.times[starts],
        series.times[starts + 1],
        measured,
        measured - fit.residuals,
        np.sqrt(fit.variances),
    )


def _by_energy(
    problem: Problem, series: Series, tolerance: float, perfect: bool
) -> Reconstruction | None:
    if (found := fit_energy(problem, series, perfect)) is None:
        return None
    fit = found.fit
    widen = np.sqrt(max(fit.chi2 / max(fit.dof, 1), 1))
    units = scaled(problem, fit, tolerance, 1.0 if fit.acceptable else widen)
    status, advice, flat = Status.DETERMINED, "", np.count_nonzero(fit.sigmas > tolerance)
    if not fit.acceptable:
        status = Status.INCONSISTENT
        advice = (
            "No H of these operators is conserved: a term is missing, or the device is too noisy."
        )
    elif flat:
        status, advice = (
            Status.AMBIGUOUS,
            f"The data leave {flat} direction{'s' * int(flat > 1)} of H free. ",
        )
        advice += (
            "One is a conserved quantity, which only Ehrenfest's equations can fix."
            if found.conserved
            else f"The energy gives one equation for each state and time. {_MORE_STATES}"
        )
    elif not fit.dof or units.scale_error > 2 * tolerance:
        status, advice = (
            Status.AMBIGUOUS,
            "The data do not test the fit, or hardly fix its scale. Add initial states.",
        )
    notes = ["Only the conservation of energy was used, which fixes H up to a factor."]
    if found.scatter:
        notes.append(
            f"The errors allow for values that stray by {found.scatter:.1g}. "
            "A small missing term could cause that too."
        )
    factor = np.linalg.norm(units.coefficients) / np.linalg.norm(problem.embedding @ fit.x)
    changes = Changes(
        ("H",) * len(found.starts),
        series.runs[found.starts],
        series.times[found.starts],
        series.times[found.ends],
        units.side * factor * found.changes,
        0 * found.changes,
        factor * (found.errors + ROUNDING),
    )
    return _result(
        problem,
        series,
        changes,
        coefficients=units.coefficients,
        covariance=units.covariance,
        undetermined=units.undetermined,
        status=status,
        advice=advice,
        chi2=fit.chi2,
        dof=fit.dof,
        convention=units.convention,
        methods=("energy",),
        notes=tuple(notes),
    )


def _result(problem: Problem, series: Series, changes: Changes, **fields: Any) -> Reconstruction:
    shots = series.models[0].measured.shots
    return Reconstruction(
        names=problem.operators.names,
        states=(Eigenstate(np.nan, np.inf, None, None, None),),
        exact_data=False,
        residuals=changes.residuals,
        residual_names=changes.residual_names,
        _trace=np.empty((0, 3)),
        _operators=problem.operators.sums,
        _shots=np.inf
        if series.exact
        else float(shots or np.median(series.models[0].data.stds) ** -2),
        _changes=changes,
        **fields,
    )
