"""What the user can do about a failed check or a large error, in words."""

from ...._data.twirls import USUAL_TWIRLS
from .phrases import Phrase


class Mend(Phrase):
    # To finish.
    SHORTEN_SEARCH = (
        "`signs`, `initial` or `level` shorten a search, and data from plan='auto' need none."
    )

    # To single out one Hamiltonian, from eigenstates.
    LEAVE_OUT = (
        "A window says nothing of {names}, which do not touch `interior`. The other coefficients "
        "are determined. Leave those operators out."
    )
    FIX_THE_CHARGE = (
        "That is a conserved quantity, so no measurement and no single eigenstate fixes it. Remove "
        "one of its operators, or give it in `known`; otherwise only another eigenstate, of "
        "another charge and with its `energy`, can."
    )
    SEPARATE = "Measuring {strings} would tell them apart."
    MEASURE_BASIS = "Of all the bases that were compared, {basis} would help most."
    SIGNS_OF_IMAGES = (
        "These bases cannot tell H from its mirror images: see `candidates`. `known`, `signs` or "
        "`initial` can choose among them."
    )
    GIVE_LEVEL = (
        "Pass level=0 for a ground state. For another, give `initial`, or measure with plan='auto'."
    )
    ANOTHER_STATE = (
        "Only another eigenstate can settle that, or a coefficient in `known`: this state is an "
        "eigenstate of each of them."
    )
    COMPLETE_THE_PLAN = "Measure with plan='auto', which adds {strings}."
    WIDER_WINDOW = "Take a wider window or another eigenstate, or use `known`."
    NOTHING_LOCAL = "No local observable fixes that. Add another eigenstate, or `known`."
    BETTER_STATE = "Prepare the state better, add another eigenstate, or use `known`."
    MORE_SHOTS = "More shots may fix that; another eigenstate, or `known`, is surer."
    LONGER_COMMUTATORS = (
        "Another eigenstate or longer commutators (plan='extended') may settle that. So may a zero "
        "in `known`, for a term that cannot be there."
    )
    SHOTS_MAY_HELP = "More shots may help too."

    # The same, from time evolution.
    MORE_STATES = "Add initial states, above all random product states, or give a value in `known`."
    MORE_DATA = "More shots, bases or times may help too."
    GIVE_SIGNS = (
        "Mirror images of H, with other signs, are all that fit: see `candidates`. Give `signs` or "
        "`initial`, or measure in further bases."
    )
    TIMES_BETWEEN = (
        "See `candidates`, and add initial states, bases or times in between, or give `signs`."
    )
    CALIBRATE = (
        "The Bloch vectors are short at time 0. Calibrate the readout or, if the states are meant "
        "to be mixed, pass state_error=0."
    )
    CHARGE_NEEDS_MOTION = "One is a conserved quantity, which only Ehrenfest's equations can fix."

    # To mend a misfit.
    ADD_TERMS = "Try adding these terms, alone or summed, the likeliest first: {names}."
    MEASURE_FOR_TERMS = "Measure with plan='auto' to learn which terms would mend the fit."
    ALLOW_IMPERFECTION = "If the state is only nearly an eigenstate, pass state_error='auto'."
    ALLOW_NEARLY_THERMAL = "If that is near enough, pass state_error='auto'."
    STATE_THE_INFIDELITY = (
        "If the state is known to be imperfect, pass its infidelity as `state_error`."
    )
    GIVE_STDS = (
        "The values came without errors and were taken as exact: if they are measured or rounded, "
        "pass their `stds`."
    )
    GIVE_LAYERS = "Or give `layers`, or take more Trotter steps: long ones cause such a term."

    # To fix the scale, or to give the fit a test.
    LARGER_KNOWN = "Give a larger coefficient in `known`, or take more shots."
    MEASURE_MORE = "Measure with plan='auto' or, in time evolution, add times or initial states."

    # To lower the largest source of the error.
    RAISE_BOND_DIMENSION = (
        "For smaller errors from a matrix product state of your own, raise its bond dimension."
    )
    CALIBRATE_COUNTS = (
        "Add a readout calibration to your counts: without one, errors of the readout can pass for "
        "those of the state."
    )
    LESS_NOISE = "A shallower circuit or better qubits would lower it."
    ACCURATE_STATE = "A more accurate preparation of the state would lower it."
    SMALLER_INFIDELITY = "Prepare the state better, and state its smaller infidelity."
    RULE_OUT_TERMS = (
        "Add the terms that you know to be absent to the operators, with zeros in `known`."
    )
    EARLIER_TIMES = "Earlier times, at which less has decayed, are less affected by it."
    SHORTER_RUNS = "H may have changed during the experiment. A shorter one would lower it."
    SHORTER_TROTTER_STEPS = "Give `layers`, or take more Trotter steps."
    CLOSER_TIMES = "Take the times closer together."
    INSIST_ON_PERFECTION = "If your experiment is known to be perfect, pass state_error=0."

    # To remove coherent errors. The last four say how, for each way of measuring.
    TWIRL_TO_TELL = (
        "Coherent gate errors can look like a missing term, and twirling the circuit rules that "
        "out."
    )
    TWIRL = (
        "Coherent errors dominate these data, and more shots do not lower them. If they come from "
        "the gates, twirling the circuit removes them."
    )
    TWIRL_BACKEND = f"Measure again with twirls={USUAL_TWIRLS} beside `backend=`."
    TWIRL_SAMPLER = (
        f"Measure again with twirls={USUAL_TWIRLS} beside your Sampler. In a job of your own on "
        "Runtime's Sampler, set sampler.options.twirling.enable_gates = True, and enable_measure "
        "likewise."
    )
    TWIRL_ESTIMATOR = (
        "Measure again with estimator.options.twirling.enable_gates = True. If the Estimator is "
        f"not Runtime's, pass its device as `backend=` in its place, with twirls={USUAL_TWIRLS}."
    )
    TWIRL_CIRCUITS = (
        "If a circuit prepared the state and was not twirled, measure again with the circuits of "
        f"build_circuits(..., twirls={USUAL_TWIRLS})."
    )
