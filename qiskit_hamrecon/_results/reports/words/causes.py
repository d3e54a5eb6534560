"""Why a result fails a check, in words. `mends.py` says what to do about it."""

from .phrases import Phrase


class Cause(Phrase):
    # The run is not finished.
    INTERRUPTED = "The run was interrupted after {seconds:.0f} s."
    STOPPED_BY_CALLBACK = "Your `callback` stopped the run after {seconds:.0f} s."
    OUT_OF_TIME = "The run stopped after {seconds:.0f} s, and needs a longer `max_time`."
    BEST_SO_FAR = "The coefficients are the best so far, and have no errors."
    FIRST_GUESS = "The coefficients are only a first guess, and have no errors."

    # The fit is not unique.
    MISFIT_WIDENS = "A misfit widens the errors, too: H may lack terms, or change with time."
    FEW_EQUATIONS = "The energy gives one equation for each state and time."
    NO_FRINGE = (
        "No qubit shows a steady Ramsey fringe. Check that the circuits ran as they were built, or "
        "take more shots or shorter `times`."
    )
    MOSTLY_FLAGGED = (
        "Of the {total} qubits, {count} are flagged, so the cause may lie in the job and not in "
        "them. Check that the circuits ran as they were built, and measure again."
    )
    ONLY_A_CHARGE = "What fits is a conserved charge, or acts on only a part of the system."
    ANY_COMBINATION = "Any combination of the {count} solutions fits."
    OTHER_MODELS = "Any mixture of these sets of terms fits too."
    SPARE_TERMS = "The fit may not need {names}."
    HINTED_TERMS = "The data hint at {names}, but too weakly to keep it."
    JOINT_GAIN = "The dropped terms together improve the fit, though none does alone."
    UNNOTICED_TERMS = "A sizeable term {names} would go unnoticed."
    ROTATED_STATE = "A small rotation of the state could pass for {names}."
    MEMBER_UNKNOWN = (
        "The fitted level is degenerate, and the values depend on which of its states was prepared."
    )
    FEW_VALUES = "With so few values to spare, another Hamiltonian may fit as well."
    LEVEL_SEARCH = (
        "Without all the ⟨A_i⟩, the search over the levels may have missed the right Hamiltonian."
    )

    # Nothing fits.
    NOT_FITTED = "Nothing could be fitted."
    NO_EIGENSTATE = (
        "No Hamiltonian of these operators fits: an operator is missing, the state is not "
        "stationary, or the device is too noisy. The best fit may lie far outside its error bars."
    )
    NO_GOOD_START = (
        "Without all the ⟨A_i⟩, the search may also have missed H, and need a good `initial`."
    )
    SIZE_OF_MISFIT = "The values miss those of an eigenstate of the best fit by about {miss:.1g}."
    NO_GIBBS_STATE = (
        "No Gibbs state of these operators has these values: an operator is missing, or the state "
        "is not thermal. A note says how near the best one comes."
    )
    SELECTION_HAS_NO_STATE = (
        "These terms solve the commutators, but give no state with these values."
    )
    SELECTION_MISFITS = "These terms come nearest to the data, but do not fit them."
    MISSING_TERM = "The operators lack a term. The data show {terms}. Add it, and fit again."
    TERM = "{name} = {size:.3g} ± {error:.2g}"
    SUM_OF_TERMS = "{name} + ... = {size:.3g} ± {error:.2g}"
    MOTION_MISSED = (
        "The best fit that was found misses {share:.0%} of the motion, on qubit {qubits}. Check "
        "the initial states and the order of the qubits. H may lack terms, or change with time. Or "
        "the search needs nominal coefficients as `initial`."
    )
    CHANGES_MISSED = (
        "The fit misses the measured changes by {share:.2%}. H has terms that the operators lack, "
        "or changes with time, or the Trotter steps are too long."
    )
    ENERGY_NOT_CONSERVED = (
        "No H of these operators is conserved: a term is missing, or there is too much noise."
    )

    # The fit contradicts a prior.
    NO_SCALE = (
        "The Hamiltonian that fits has zero where `known` or `energy` gives a value, so it is "
        "reported at unit length. Check that prior, and whether an operator is missing."
    )
    WRONG_PRIOR = "The Hamiltonian that fits the data contradicts `{prior}`. Check that prior."
    PRIORS_AT_ODDS = (
        "The best fit does not obey these together: {priors}. The errors of the data may have led "
        "it astray, or one of them may be wrong. Leave one out to see what fits."
    )
    WRONG_KNOWN = "The data contradict `known`: they show a further {terms}."
    WRONG_SIGNS = (
        "The data contradict `signs` for {names}. Check those, and that the evolution is exp(-iHt)."
    )

    # The fit is too weak a statement.
    VAGUE_SCALE = (
        "The shape of H is fixed, but its scale only to {error:.0%}, because the prior that sets "
        "it is small beside its error."
    )
    UNTESTED = (
        "The fit has as many unknowns as the data have equations, so it would match almost any "
        "values."
    )

    # The experiment may be to blame.
    WRONG_SCALE = (
        "All the values lie between {low:.2g} and {high:.2g}, so check their scale. They must be "
        "expectation values, which are 1 for the outcome 0 and −1 for the outcome 1, and not "
        "voltages or probabilities."
    )
    GROWING = (
        "The signal grows with time, which no decay does. Check the scale of the values, and "
        "whether the readout changed during the run."
    )
    LONG_STEPS = (
        "The times may be too far apart for Ehrenfest's equations, which give H in absolute units. "
        "Take steps of about a sixth of the inverse of the largest coefficient."
    )
    ONE_TROTTER_STEP = (
        "`evolution` holds a PauliEvolutionGate that runs as one first-order Trotter step. Give it "
        "a `synthesis`, such as SuzukiTrotter(reps=5)."
    )
