"""Judge a fit by simulation, and give it the user's units."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._checks import listing
from ..._problem.run import Run
from ..._results.decay import Decay
from ..._results.reconstruction import Reconstruction
from ..._results.status import Status, leaves_free
from ..fits.omissions import Terms, omissions
from ..fits.simulation.errors import Errors, errors_of
from ..fits.simulation.fit import SimulationFit
from ..fits.simulation.other_noise import other_noise
from ..fits.simulation.preferences import are_mirror_images
from ..fits.simulation.route import Found
from ..fits.simulation.setting import Setting
from ..fits.simulation.strays import absent_terms
from .absolute import CONVENTION, NO_TEST, Estimate
from .curves import curves_of, points_of
from .misfit import Misfit
from .result import MORE_STATES, result_of

_MOST_MISSED = 0.6  # Of a qubit's motion. Real qubits reach a half, and a wrong valley nearly all.
_UNSEEN = 0.9  # A rate that keeps this share of its prior's variance was not measured.
_MOST_CANDIDATES = 16


def judge_simulation(setting: Setting, found: Found, run: Run) -> Reconstruction:
    fit, unknowns, operators = found.fit, setting.unknowns, setting.options.operators
    errors, free = errors_of(fit, setting.series), unknowns.free
    misfit = _misfit(setting, fit, errors)
    covariance = np.zeros((len(fit.x), len(fit.x)))
    covariance[np.ix_(free, free)] = errors.covariance[: len(free), : len(free)]
    covariance = found.valley.widened(
        fit.x, covariance, np.bincount(free, errors.by_curvature, len(fit.x))
    )
    covariance[free, free] += misfit.variances + other_noise(fit)
    places = setting.kept, np.arange(len(fit.x))
    embedding = sparse.csr_array((1 / setting.scales, places), (len(operators.names), len(fit.x)))
    estimate = Estimate.of(
        setting.options.priors, embedding, fit.x, covariance, fit.model.horizon, run.tolerance
    )
    rivals = [rival for rival in found.rivals if estimate.differs_from(setting.outward(rival[0]))]

    status, advice = (
        misfit.ruling()
        or _gross_misfit(setting, found)
        or estimate.against_signs(operators.names, setting.options.priors)
        or _ruling(fit, estimate, [x for x, _ in rivals], found.finished)
    )
    notes = _notes(setting, fit) + misfit.notes()
    notes += estimate.notes(operators.names, setting.series.times)
    statistical = embedding[:, free] @ np.sqrt(errors.from_shots.clip(min=0))
    result = result_of(
        operators,
        setting.series,
        points_of(fit, setting.unit),
        **vars(estimate),
        status=status,
        advice=advice,
        chi2=fit.chi2,
        dof=max(round(fit.dof), 0),
        convention=CONVENTION
        if unknowns.generator.layers is None
        else "radians for each repetition",
        methods=("simulation",),
        notes=tuple(notes) if status != Status.INCONSISTENT else (),
        missing_terms=misfit.missing_terms(status),
        _statistical_stds=np.minimum(statistical, estimate.stds),
        _layers=setting.options.layers,
    )
    bare = replace(result, residuals=np.empty(0), residual_names=(), _changes=None, notes=())
    candidates = tuple(
        replace(bare, coefficients=setting.outward(x), chi2=chi2)
        for x, chi2 in rivals[:_MOST_CANDIDATES]
    )
    decay = None if setting.perfect else _decay(setting, fit, errors, embedding)
    return replace(
        result, candidates=candidates, _decay=decay, _curves=curves_of(fit, setting.unit)
    )


def _misfit(setting: Setting, fit: SimulationFit, errors: Errors) -> Misfit:
    unknowns, times = setting.unknowns, np.union1d(setting.table.times, [0])
    step = np.diff(times).max() if unknowns.generator.layers is None else 0.0
    terms = Terms(unknowns.generator.sums, fit.x, unknowns.free, step)
    omitted = omissions(terms, *absent_terms(fit, terms), errors.understated)
    return Misfit.of(omitted, fit.beyond_noise, terms.largest, setting.perfect, setting.unit)


def _gross_misfit(setting: Setting, found: Found) -> tuple[Status, str] | None:
    shares = found.fit.missed_shares
    if (
        shares.max() < _MOST_MISSED
        and found.thorough
        and not (setting.perfect and found.fit.misfits)
    ):
        return None
    worst = listing(
        [str(qubit) for qubit in np.flatnonzero(shares >= min(shares.max(), _MOST_MISSED))]
    )
    return Status.INCONSISTENT, (
        f"The best fit that was found misses {shares.max():.0%} of the motion, on qubit {worst}. "
        "Check the initial states and the order of the qubits. H may lack terms, or change with "
        "time. Or the search needs nominal coefficients as `initial`."
    )


def _ruling(
    fit: SimulationFit, estimate: Estimate, rivals: list[np.ndarray], finished: bool
) -> tuple[Status, str]:
    if flat := len(estimate.undetermined):
        more = "More shots, bases or times may help too."
        if fit.misfits:
            more = "A misfit widens the errors, too: H may lack terms, or change with time."
        return Status.AMBIGUOUS, f"{leaves_free(flat)} {MORE_STATES} {more}"
    if rivals and all(are_mirror_images(x, fit.x) for x in rivals):
        return Status.AMBIGUOUS, (
            "Mirror images of H, with other signs, fit as well: see `candidates`. Give `signs` or "
            "`initial`, or measure in further bases."
        )
    if rivals:
        return Status.AMBIGUOUS, (
            "Other Hamiltonians fit as well: see `candidates`. Add initial states, bases or times "
            "in between, or give `signs`."
        )
    if fit.dof < 1:
        return Status.AMBIGUOUS, NO_TEST
    if not finished:
        return Status.UNFINISHED, "Other fits were not ruled out in time. Give a longer `max_time`."
    return Status.DETERMINED, ""


def _decay(
    setting: Setting, fit: SimulationFit, errors: Errors, embedding: sparse.csr_array
) -> Decay:
    places, count = setting.unknowns.rates, len(setting.unknowns.free)
    rows = errors.covariance[count:]
    with_terms = rows[:, :count] @ embedding[:, setting.unknowns.free].T
    variances = fit.normal.columns(count + np.arange(places.size))[count:].diagonal()
    return Decay(
        fit.theta[places] / setting.unit,
        np.hstack([with_terms, rows[:, count:] / setting.unit]) / setting.unit,
        variances.reshape(places.shape) < _UNSEEN * fit.model.widths[places] ** 2,
    )


def _notes(setting: Setting, fit: SimulationFit) -> list[str]:
    unknowns, notes = setting.unknowns, []

    if setting.states.assumed:
        notes.append("The runs are taken to start in product states, which were fitted too.")
    if (loss := fit.clear_mean(unknowns["contrast"])) > 0:
        notes.append(
            f"The readout loses {-np.expm1(-loss):.1%} of each qubit's contrast, on average."
        )
    if delay := fit.clear_mean(unknowns["delay"][1:]) * setting.unit:
        notes.append(
            f"H acted for {abs(delay):.2g} {'longer' if delay > 0 else 'less'} than the times say."
        )
    if fit.given_up_from is not None:
        notes.append(
            f"From the time {fit.given_up_from * setting.unit:.3g} on, some values are too costly "
            "to simulate, and were left out."
        )
    if fit.misfits:
        notes.append(
            f"The fit misses up to {fit.missed_shares.max():.1%} of a qubit's motion, beyond any "
            "errors of the data. The error bars allow for that."
        )
    return notes
