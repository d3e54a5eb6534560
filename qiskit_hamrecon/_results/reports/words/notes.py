"""What qualifies a result whatever its status, in words."""

from .phrases import Phrase

_SIZES = (
    "noise other than the shots moves a typical value by {scatter:.1g}, and coherent errors add an "
    "estimated infidelity of {coherent:.1g}. The standard errors already allow for both."
)


class Note(Phrase):
    # On the fit of an eigenstate.
    NO_TEST = "The unknowns are as many as the values, so no test of fit remains. {mend}"
    NO_TEST_BESIDE_SHRINK = (
        "The unknowns, with the loss of contrast, are as many as the values, so no test of fit "
        "remains. {mend}"
    )
    SHRINK_OR_LEVEL = "Another level could look like that loss of contrast. Be sure of `level`."
    DEGENERATE = "The level is {fold}-fold degenerate."
    MULTIPLET = (
        "A symmetry makes the level degenerate. The values that depend on which of its states was "
        "prepared were not fitted."
    )
    NEAR_INITIAL = "Where the data leave the coefficients loose, they stay near `initial`."
    NEAR_EQUAL = (
        "Where the data leave the coefficients loose, those of like operators stay near each "
        "other. Give `initial` to make another choice."
    )
    LEVEL_UNCHECKED = "`level` could not be checked, and served only for the sign."
    ENERGY_SHRUNK = (
        "This fit cannot see a loss of contrast that all values share. It would make the energy "
        "too small in size."
    )
    SCALE_STRETCHED = (
        "This fit cannot see a loss of contrast that all values share. As `energy` sets the scale, "
        "it would make every coefficient too large."
    )
    UNUSED_QUBITS = "These qubits were left out, as no operator acts on them: {qubits}."
    UNUSED_STATES = "These states were left out, as their data say nothing of H: {states}."
    WINDOW = (
        "The data are of a window in a larger system, so H and its energy are only the part that "
        "your operators cover."
    )
    STALLED = "The lowest levels nearly cross, which stalled the climb. The errors allow for that."
    CORRELATION_NEEDS_A_LEVEL = (
        "No single level fits, and the correlation method holds only for one."
    )
    NO_MIXTURE_FITS = "The commutators vanish, but neither a level nor a mixture of levels fits."
    MIXTURE = (
        "No single level fits: the state may be a mixture of levels, such as a thermal state. The "
        "linear answer holds for any stationary state, and stands."
    )
    GIBBS_ONLY = (
        "The maximum-entropy fit is right for a Gibbs state, not for an excited eigenstate."
    )
    GIBBS_MISFIT = (
        "The Gibbs form misses the {count} values by {rms:.1g} in the mean square, or {share:.2%} "
        "of their size, and at most by {worst:.1g}, for {name}."
    )

    # On the imperfection of the state.
    MEASURED_ENERGY = "The measured energy is {energy:.6g} ± {error:.2g}."
    LEVEL_ENERGY = (
        "Level {level} of your H has the energy {energy:.6g}, and the gap to its nearest neighbour "
        "is {gap:.3g}."
    )
    COVERS_INFIDELITY = "The errors cover any state within an infidelity of {stated:.2g}."
    EXCEEDS_INFIDELITY = (
        "That is more than the {stated:.2g} which you stated, so H may lack a term. Leave out "
        "`state_error` to test that."
    )
    TRUNCATED = (
        "The matrix product state is truncated at a Schmidt value of {schmidt:.1g}. The errors "
        "allow for that."
    )
    NEARLY_THERMAL = (
        "The state is not quite a Gibbs state of these operators. The errors allow for that."
    )
    NEARLY_AN_EIGENSTATE = (
        "The state is not quite an eigenstate: its infidelity may be {coherent:.1g}. The errors "
        "allow for that."
    )
    READOUT_ASSUMED = (
        "These data cannot show a readout error, so a typical one is assumed. Also, " + _SIZES
    )
    IMPERFECT = "The state is imperfect: besides a common factor on its values, " + _SIZES
    POSSIBLE_TERMS = (
        "The data cannot exclude a term such as {names}, on one site or on all. The errors are "
        "widened to cover an H with it. If you know that there is none, add it to the operators "
        "with a zero in `known`."
    )

    # On time evolution.
    MAYBE_ZERO = "These cannot be told from zero: {names}."
    EVEN_TIMES = (
        "The times lie on an evenly spaced grid, so a coefficient c could look just like "
        "c + {period:.3g}. The smallest that fits is shown, unless you gave nominal coefficients "
        "as `initial`. If H may have so large a term, take uneven times."
    )
    TROTTER_TERMS = "The data also show {terms}, as Trotter steps may cause."
    DOUBTFUL_TERMS = "Part of the misfit looks like {terms}. The errors allow for such terms."
    STATES_FITTED = "The runs are taken to start in product states, which were fitted too."
    TWO_LINES = (
        "Qubit {qubits} jumps between two frequencies from shot to shot, as a transmon does with "
        'its charge parity. H holds their mean, and `rates["splitting"]` their distance.'
    )
    READOUT_LOSS = "The readout loses {loss:.1%} of each qubit's contrast, on average."
    ACTED_LONGER = "H acted for {delay:.2g} longer than the times say."
    ACTED_SHORTER = "H acted for {delay:.2g} less than the times say."
    TIMES_LEFT_OUT = (
        "From the time {time:.3g} on, some values are too costly to simulate, and were left out."
    )
    MOTION_MISSED = (
        "The fit misses up to {share:.1%} of a qubit's motion, beyond any errors of the data. The "
        "error bars allow for that."
    )
    CHANGES_MISSED = (
        "The fit misses the changes by {share:.2%} more than the data's errors. The errors allow "
        "for that, but a term that the operators lack could cause it too."
    )
    READOUT_UNTESTED = (
        "No pure product state at time 0 tests the readout, so a typical one is assumed."
    )
    SHORT_BLOCH_VECTORS = (
        "At time 0 the Bloch vectors are shorter than 1. The errors allow for a readout that loses "
        "{percent:.2g}% of each qubit's contrast."
    )
    DECAY = (
        "Each qubit loses about {percent:.2g}% of its contrast during a run. The errors allow for "
        "that decay."
    )
    ENERGY_ONLY = "Only the conservation of energy was used, which fixes H up to a factor."
    SCATTER = (
        "The errors allow for values that stray by {scatter:.1g}. A small missing term could cause "
        "that too."
    )
    DRIFT = (
        "On {qubits}, the detuning drifts from circuit to circuit, typically by {kilohertz:.2g} "
        "kHz. The errors of the detunings cover that drift, and T2 is free of it."
    )
    FREQUENCY_RANGE = "Frequencies were sought within ± {kilohertz:,.0f} kHz."
