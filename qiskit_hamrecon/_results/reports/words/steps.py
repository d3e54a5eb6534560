"""The steps of a fit and their assumptions, in the words of a paper's methods section."""

from collections.abc import Sequence

from ...._data.observations import Observations
from .phrases import Phrase, Remarks

_COMPONENTS = (
    "the sizes of the incoherent errors (dephasing, relaxation and a scatter of all values) and of "
    "the coherent ones (small one- and two-qubit rotations, by site or common to all sites)"
)


class Step(Phrase):
    # The data.
    EXACT_VALUES = "The {count} expectation values came without errors."
    COUNTS = "The {count} expectation values and their covariance were estimated from the shots."
    STATED_ERRORS = "The {count} expectation values had the errors that were stated with them."
    SHARED_SHOTS = (
        "Their covariances were not reported, so all errors were multiplied by {factor}, a factor "
        "that was found in simulations."
    )
    CALIBRATED = "They were corrected by a readout calibration."
    TWIRLED = "The circuits were Pauli-twirled."
    SHRINK = "A loss of contrast was fitted too."
    READOUT_FITTED = (
        "The contrast that each qubit's readout loses and the offset that it adds were fitted as "
        "common to all qubits, under Gaussian priors of width {contrast} and {offset}. Each "
        "qubit's chances of a wrong bit could differ from those by about {flip}."
    )
    PERFECT = "No further error of the experiment was allowed for."

    # The imperfection of an eigenstate.
    FROM_LEVEL = (
        "A common factor on all values was fitted. What the closest eigenstate leaves unexplained "
        f"gave, by restricted likelihood, {_COMPONENTS}."
    )
    FROM_GIBBS = (
        f"What the Gibbs state leaves unexplained gave, by restricted likelihood, {_COMPONENTS}. "
        "The readout was assumed to lose about {readout:.0%} of each qubit's contrast."
    )
    FROM_COMMUTATORS = (
        "The residuals of the equations ⟨i[P, H]⟩ = 0 gave, by restricted likelihood, "
        f"{_COMPONENTS}. "
        "They cannot test the state's purity. The contrast that each qubit's readout loses was "
        "fitted under a Gaussian prior that starts from {readout:.0%}."
    )
    FROM_SHRINK = (
        "A common factor on all values was fitted. No residual was left to measure other errors, "
        "so incoherent ones were assumed in proportion to the lost contrast."
    )
    FROM_INFIDELITY = "Each value was given a further error of {scatter:.2g}."
    SUBSAMPLED = "Only {used} of the {count} residuals were used for that."
    SINGLE_ERRORS = (
        "Under the same likelihood we tested {count} terms outside the model, on one qubit or on "
        "a pair (beyond ten qubits, only a near pair), singly and summed over the sites. Their "
        "Gaussian prior had a width of {share:.0%} of a typical coefficient, or all of it for a "
        "term that the model has on other sites. They competed with one rotation of about "
        "{angle} rad."
    )
    SIZES = (
        "From the posterior means of the variances, each value had a scatter of {scatter:.1g}, and "
        "the state a coherent infidelity of {coherent:.1g}."
    )
    LARGER_SCATTER = "Where the commutators showed a larger scatter, that one was taken."
    PROPAGATED = (
        "The fit kept the weights of the shots, and these errors were propagated through it."
    )
    REWEIGHTED = "The fit was repeated with these errors in the covariance of the data."
    SHOT_WEIGHTS = (
        "As the state showed coherent errors alone, we report the solution of the linear equations "
        "under the weights of the shots, with errors at least as large as those of the eigenstate."
    )
    STATED_INFIDELITY = (
        "We added the error that a state of infidelity {infidelity:.2g} could cause without any "
        "misfit, taken as uniform within its bound."
    )

    # Time evolution.
    APPARATUS = (
        "Along with H we fitted each qubit's relaxation and dephasing, and errors of the apparatus "
        "under Gaussian priors. Their widths were adjusted to the data, starting from "
        "{contrast:.0%} for the readout's contrast, {offset} for its offset, {tilt} rad for its "
        "axes, {mixing:.0%} and {turn} rad for the length and the direction of the initial Bloch "
        "vectors, {delay:.0%} of the run for a delay, {depth:.0%} for a loss at all times but 0, "
        "and {heating} for the heating in a whole run."
    )
    DECOHERENCE = (
        "Decay was allowed for by a Gaussian prior of {decay:.0%} of the contrast in a whole run, "
        "and a readout that loses {readout:.1%} of it, as time 0 showed or else as is typical."
    )
    SCORE_TEST = "A score test was made of {count} Pauli strings that were not fitted."
    CHIP = (
        "Each qubit's relaxation and Ramsey fringes were fitted by least squares, starting "
        "from a scan over all frequencies. Each fringe was fitted with one line, with two, and "
        "with a partly Gaussian decay. We report the simplest adequate fit, with errors that cover "
        "the others. The detuning could drift between the circuits, with a fitted variance. The "
        "contrast and offset of the readout were free, and errors of the pulses and warm "
        "neighbours had Gaussian priors. Each ZZ is the weighted mean of its two ends. Qubits "
        "without a steady fringe or decay were left out."
    )


def steps_on_data(measured: Sequence[Observations]) -> Remarks:
    kind = Step.COUNTS if all(data.total_shots for data in measured) else Step.STATED_ERRORS
    kind = Step.EXACT_VALUES if all(data.exact for data in measured) else kind
    values = kind.about(count=sum(len(data.values) for data in measured))
    return (values, Step.CALIBRATED) if all(data.calibrated for data in measured) else (values,)
