"""The numbers and the facts of a fit by simulation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ..._results.convention import Convention
from ..._results.decay import Decay
from ..._results.reports.words import Cause, Mend, Note, Remark, Remarks, Step
from ..._results.verdict import Assessment, Facts
from ..._solvers.error_budget import Source, summed
from ..fits.errors import Errors
from ..fits.omissions import FittedHamiltonian, omissions
from ..fits.simulation.errors import errors_of
from ..fits.simulation.fit import SimulationFit
from ..fits.simulation.other_noise import other_noise
from ..fits.simulation.preferences import are_mirror_images
from ..fits.simulation.route import Solution
from ..fits.simulation.scores import absent_terms
from ..fits.simulation.setting import Setting
from ..fits.simulation.unknowns import DEVICE_PRIORS
from ..series import even_step
from ..states import SHORTEST_BLOCH
from .absolute import Estimate
from .curves import curves_of, points_of
from .further_terms import FurtherTerms
from .result import assessment_of

_MOST_MISSED = 0.6  # Of a qubit's motion. Real qubits reach a half, and a wrong valley nearly all.
_UNSEEN = 0.9  # A rate that keeps this share of its prior's variance was not measured.
_MOST_CANDIDATES = 16


def assess_simulation(setting: Setting, found: Solution, tolerance: float) -> Assessment:
    """Add to the fit's errors what its model leaves out, and find what speaks against it."""
    fit, options, free = found.fit, setting.options, setting.unknowns.free
    errors, names = errors_of(fit, setting.series), options.operators.names
    further = _further_terms(setting, fit, errors)
    plain = np.zeros((len(fit.x), len(fit.x)))
    plain[np.ix_(free, free)] = errors.covariance[: len(free), : len(free)]
    parabola = np.bincount(free, fit.covariances.diagonal()[: len(free)], len(fit.x))
    covariance = found.valley.widened(fit.x, plain.copy(), parabola)
    valley = {Source.NONLINEARITY: (covariance - plain).diagonal()[free]}
    biases = further.variances | {Source.NOISE_MODEL: other_noise(fit)}
    covariance[free, free] += sum(biases.values())
    variances = summed(errors.variances, valley, biases)

    places = setting.kept, np.arange(len(fit.x))
    embedding = sparse.csr_array((1 / setting.scales, places), (len(names), len(fit.x)))
    estimate = Estimate.of(
        options.priors, embedding, fit.x, covariance, free, variances, fit.model.horizon, tolerance
    )
    rivals = [rival for rival in found.rivals if estimate.differs_from(setting.outward(rival[0]))]
    facts = Facts(
        tolerance,
        rivals=len(rivals),
        misfit=_gross_misfit(setting, found),
        tested=bool(fit.dof >= 1),
        to_resolve=_mends(fit, estimate, [x for x, _ in rivals]),
        suspects=_wrong_scale(setting, fit),
        notes=tuple(_notes(setting, fit)),
        procedure=(Step.PERFECT if setting.perfect else Step.APPARATUS.about(**DEVICE_PRIORS),),
    )
    step = even_step(setting.series.times)
    if options.layers is not None and step is not None and step < 1.5:
        step = None  # No angle of a single repetition can be told from one that is larger by π.
    facts = estimate.completed(facts, further, names, options.priors, step)
    statistical = embedding[:, free] @ np.sqrt(errors.from_shots.clip(min=0))
    result = assessment_of(
        options.operators,
        setting.series,
        points_of(fit, setting.unit),
        facts=facts,
        **vars(estimate),
        chi2=fit.chi2,
        dof=max(round(fit.dof), 0),
        convention=(Convention.TIMES if options.layers is None else Convention.REPETITIONS).value,
        methods=("simulation",),
        missing_terms=further.names(facts.rejected),
        _statistical_stds=np.minimum(statistical, estimate.stds),
        _layers=options.layers,
        _missed_share=float(fit.missed_shares.max()),
    )
    bare = replace(result.numbers, residuals=np.empty(0), residual_names=(), _changes=None)
    return result.with_numbers(
        candidates=tuple(
            replace(bare, coefficients=setting.outward(x), chi2=chi2)
            for x, chi2 in rivals[:_MOST_CANDIDATES]
        ),
        _decay=None if setting.perfect else _decay(setting, fit, errors, embedding),
        _curves=curves_of(fit, setting.unit),
    )


def _further_terms(setting: Setting, fit: SimulationFit, errors: Errors) -> FurtherTerms:
    unknowns, times = setting.unknowns, np.union1d(setting.table.times, [0])
    step = np.diff(times).max() if unknowns.generator.layers is None else 0.0
    terms = FittedHamiltonian(unknowns.generator.sums, fit.x, unknowns.free, step, 1.0)
    omitted = omissions(terms, *absent_terms(fit, terms), errors.understated)
    return FurtherTerms.of(omitted, fit.beyond_noise, terms.largest, setting.perfect, setting.unit)


def _gross_misfit(setting: Setting, found: Solution) -> Remarks:
    shares, forbidden = found.fit.missed_shares, setting.perfect and found.fit.misfits
    if shares.max() < _MOST_MISSED and found.thorough and not forbidden:
        return ()
    worst = np.flatnonzero(shares >= min(shares.max(), _MOST_MISSED)).tolist()
    return (Cause.MOTION_MISSED.about(share=shares.max(), qubits=worst),)


def _wrong_scale(setting: Setting, fit: SimulationFit) -> Remarks:
    """Voltages and probabilities span little of the range of a value, and fit badly or weakly.

    A fringe that was rescaled by hand may instead seem to grow.
    """
    low, high, unknowns = setting.series.values.min(), setting.series.values.max(), setting.unknowns
    weak = fit.is_poor or np.exp(-fit.clear_mean(unknowns["contrast"])) < SHORTEST_BLOCH
    if high - low < 1 and weak:
        return (Cause.WRONG_SCALE.about(low=low, high=high),)
    # 1 / T2 is half of 1 / T1, plus the dephasing.
    growing = not setting.perfect and fit.clear_mean(unknowns.rates[:2], [[0.5], [1.0]]) < 0
    return (Cause.GROWING,) if growing else ()


def _mends(fit: SimulationFit, estimate: Estimate, rivals: list[np.ndarray]) -> Remarks:
    if len(estimate.undetermined):
        return Mend.MORE_STATES, Cause.MISFIT_WIDENS if fit.misfits else Mend.MORE_DATA
    if not rivals:
        return ()
    mirrored = all(are_mirror_images(x, fit.x) for x in rivals)
    return (Mend.GIVE_SIGNS if mirrored else Mend.TIMES_BETWEEN,)


def _decay(
    setting: Setting, fit: SimulationFit, errors: Errors, embedding: sparse.csr_array
) -> Decay:
    places, count = setting.unknowns.rates, len(setting.unknowns.free)
    end, splitting = count + places.size, None
    if (beats := abs(fit.theta[setting.unknowns["beat"]])).any():
        splitting = 2 * np.array([beats, np.full(len(beats), np.inf)]) / setting.unit
        splitting[1, beats > 0] = 2 * np.sqrt(errors.covariance.diagonal()[end:]) / setting.unit
    rows = errors.covariance[count:end, :end]
    with_terms = rows[:, :count] @ embedding[:, setting.unknowns.free].T
    variances = fit.covariances.diagonal()[count:end]
    return Decay(
        fit.theta[places] / setting.unit,
        np.hstack([with_terms, rows[:, count:] / setting.unit]) / setting.unit,
        variances.reshape(places.shape) < _UNSEEN * fit.model.widths[places] ** 2,
        splitting,
    )


def _notes(setting: Setting, fit: SimulationFit) -> Iterator[Remark]:
    if setting.states.assumed:
        yield Note.STATES_FITTED
    if (loss := fit.clear_mean(setting.unknowns["contrast"])) > 0:
        yield Note.READOUT_LOSS.about(loss=-np.expm1(-loss))
    if delay := fit.clear_mean(setting.unknowns["delay"][1:]) * setting.unit:
        yield (Note.ACTED_LONGER if delay > 0 else Note.ACTED_SHORTER).about(delay=abs(delay))
    if len(beating := np.flatnonzero(setting.beats)):
        yield Note.TWO_LINES.about(qubits=beating.tolist())
    if fit.given_up_from is not None:
        yield Note.TIMES_LEFT_OUT.about(time=fit.given_up_from * setting.unit)
    if fit.misfits:
        yield Note.MOTION_MISSED.about(share=fit.missed_shares.max())
