"""Each kind of advice is followed here, and gives a better result.

A scenario returns the result that gives the advice, and the one that follows from taking it.
"""

import re

import numpy as np
import pytest
from cases import DEUTERON, DEUTERON_OPERATORS, deuteron_circuit
from evolving import OPERATORS, TRUTH, runs_of
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy.linalg import expm
from verdict.every_route import mixed_field

import qiskit_hamrecon as hr
from benchmarks import coherent, twirling
from benchmarks.dynamics import trotter
from benchmarks.gate_device import GateDevice
from benchmarks.instances import Planted, born_counts, planted, uniform_sums
from benchmarks.open_systems import Device, matrix_of
from benchmarks.other_inputs import dmrg_chain
from qiskit_hamrecon._results.reports.words import Cause, Mend

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

SCENARIOS = {}
CHAIN, KNOWN = mixed_field(hr.models.chain(4)), {"known": {"ZZ": 1}, "seed": 0}
# `test_twirling.py` follows these, on each kind of primitive.
TWIRLING = {Mend.TWIRL_SAMPLER, Mend.TWIRL_ESTIMATOR}


def follows(*advice):
    def register(scenario):
        SCENARIOS[scenario] = advice
        return scenario

    return register


def values(truth, std, plan="auto", operators=None, **options):
    labels = hr.MeasurementPlan(operators or truth.operators, plan, **options).observables
    return hr.Measurements(labels, np.random.default_rng(0).normal(truth.means(labels), std), std)


def counts(state, operators=CHAIN.operators, shots=4096, flips=None, **options):
    rng, settings = np.random.default_rng(0), hr.MeasurementPlan(operators).settings
    outcomes = {basis: born_counts(state, basis, shots, rng, flips) for basis in settings}
    return hr.Measurements.from_counts(outcomes, **options)


def faulty(state, share):
    """Return a state that has this share of the error of ten faulty gates."""
    vector = state + share * (coherent.faulty_gates(state, np.random.default_rng(1)) - state)
    return vector / np.linalg.norm(vector)


def evolved(device, times, shots=1000, **options):
    plan = hr.DynamicsPlan(OPERATORS, times, seed=0)
    runs = device.runs(plan.initial_states, times, plan.settings, shots, 0)
    return hr.reconstruct_dynamics(OPERATORS, runs, initial_states=plan.initial_states, **options)


@follows(Cause.OUT_OF_TIME)
def more_time():
    return [hr.reconstruct(CHAIN.operators, CHAIN.exact(), max_time=t) for t in (0, 60)]


@follows(Mend.SHORTEN_SEARCH)
def a_search_from_nominal_coefficients():
    def impatient(state):
        if state.nit == 3:
            raise StopIteration

    truth = planted("chain", 7, 0, level=64)
    return [
        hr.reconstruct(truth.operators, truth.means(), callback=impatient, seed=0, initial=initial)
        for initial in (None, truth.coefficients)
    ]


@follows(Mend.LEAVE_OUT)
def a_window_without_its_edges():
    truth, interior = planted("ising", 6, 0, level=0), [1, 2, 3, 4]
    inside = {name: a for name, a in truth.operators.items() if name not in ("Z0", "Z5")}
    return [hr.reconstruct(a, truth.exact(), interior=interior) for a in (truth.operators, inside)]


@follows(Mend.WIDER_WINDOW)
def a_wider_window():
    truth = mixed_field(hr.models.chain(6))
    return [
        hr.reconstruct(truth.operators, values(truth, 0.01), interior=interior, **KNOWN)
        for interior in ([2], [1, 2, 3, 4])
    ]


@follows(Mend.FIX_THE_CHARGE)
def a_known_part_of_a_conserved_quantity():
    return [
        hr.learn_hamiltonian(deuteron_circuit(), DEUTERON_OPERATORS, known=known)
        for known in (
            {name: DEUTERON[name] for name in names} for names in (["hop"], ["hop", "Z0"])
        )
    ]


def in_bases(truth, bases, **options):
    plan = hr.MeasurementPlan(truth.operators, bases=bases)
    data = hr.measure(truth.state, truth.operators, plan=plan, precision=0.005, seed=0)
    return hr.reconstruct(truth.operators, data, **KNOWN, **options)


@follows(Mend.MEASURE_BASIS)
def the_basis_that_helps_most():
    operators = uniform_sums(["ZZ", "X", "Y"], hr.models.chain(5))
    truth = Planted(operators, [1, 1.2, 0.6], 0)
    before = in_bases(truth, "Z", level=0, signs=1)
    (basis,) = re.findall(r"\b[XYZ]{5}\b", before.advice)
    return before, in_bases(truth, ["Z", basis], level=0, signs=1)


@follows(Mend.SIGNS_OF_IMAGES)
def the_sign_of_a_transverse_field():
    return [in_bases(CHAIN, "Z", level=0, signs=signs) for signs in (None, {"X": 1})]


@follows(Mend.GIVE_LEVEL)
def the_level_of_a_state_with_few_values():
    truth = mixed_field(hr.models.chain(3))
    return [in_bases(truth, "Z", level=k, signs={"X": 1}, state_error=0) for k in (None, 0)]


@follows(Mend.SEPARATE)
def the_observables_that_separate_rivals():
    truth = planted("general", 4, 3)
    before = hr.reconstruct(truth.operators, truth.means(), stds=0.01, seed=0)
    observables = [*truth.operators.values(), *before.next_observables]
    data = hr.Measurements(observables, truth.means(observables), 0.01)
    return before, hr.reconstruct(truth.operators, data, seed=0)


@follows(Mend.ANOTHER_STATE)
def a_second_eigenstate():
    first, second = (planted("ising", 3, 0, level) for level in (0, 1))
    states = [first.exact(), second.exact()]
    return [hr.reconstruct(first.operators, data, seed=0) for data in (states[:1], states)]


@follows(Mend.NOTHING_LOCAL)
def known_fields_of_a_wide_product_state():
    pool = uniform_sums(["X", "Z", "ZZ"], hr.models.chain(11))
    data = hr.measure(QuantumCircuit(11), pool)
    return [hr.reconstruct(pool, data, known=k) for k in ({"Z": 1}, {"Z": 1, "ZZ": 0})]


@follows(Mend.COMPLETE_THE_PLAN)
def the_default_plan():
    truth = planted("chain", 4, 0, level=0)
    means = hr.reconstruct(truth.operators, truth.means(), stds=0.1, level=0, seed=0)
    return means, hr.reconstruct(truth.operators, values(truth, 0.1), level=0, seed=0)


@follows(Mend.MORE_SHOTS)
def more_shots():
    return [
        hr.reconstruct(CHAIN.operators, values(CHAIN, std), method="commutator", **KNOWN)
        for std in (0.2, 0.003)
    ]


@follows(Mend.BETTER_STATE)
def a_better_state():
    data = values(CHAIN, 0.003)
    return [hr.reconstruct(CHAIN.operators, data, state_error=e, **KNOWN) for e in (0.05, 1e-5)]


@follows(Mend.LONGER_COMMUTATORS, Mend.SHOTS_MAY_HELP)
def a_selection_from_more_data():
    pool = CHAIN.operators | uniform_sums(["Y", "XX", "YY"], hr.models.chain(4))
    return [
        hr.select_terms(pool, values(CHAIN, std, plan, pool), **KNOWN)
        for std, plan in ((0.03, "auto"), (0.001, "extended"))
    ]


@follows(Mend.ADD_TERMS)
def the_missing_term():
    lacking = {name: CHAIN.operators[name] for name in ("ZZ", "X")}
    before = hr.reconstruct(lacking, data := counts(CHAIN.state), **KNOWN)
    named = SparsePauliOp.from_sparse_list(
        [(n[0], [int(n[1])], 1) for n in before.missing_terms[:4]], 4
    )
    return before, hr.reconstruct(lacking | {"named": named}, data, **KNOWN)


@follows(Mend.MEASURE_MORE)
def values_that_test_the_fit():
    truth = Planted(
        {"X": SparsePauliOp("X"), "Y": SparsePauliOp("Y"), "Z": SparsePauliOp("Z")}, [1, 1, 1], 0
    )
    before = hr.reconstruct(["X", "Z"], truth.means(["X", "Z"]), seed=0)
    named = hr.learn_hamiltonian(truth.state, ["X", "Z"]).missing_terms
    return before, hr.learn_hamiltonian(truth.state, ["X", "Z", *named])


@follows(Mend.MEASURE_FOR_TERMS)
def the_default_plan_names_what_is_missing():
    truth = planted("chain", 3, 0, level=0)
    fuller = Planted(truth.operators | {"far": SparsePauliOp("XIX")}, [*truth.coefficients, 0.3], 0)
    before = hr.reconstruct(truth.operators, fuller.means()[:-1], seed=0)
    named = hr.learn_hamiltonian(fuller.state, truth.operators).missing_terms[0]
    return before, hr.learn_hamiltonian(fuller.state, truth.operators | {named: named})


@follows(Mend.LARGER_KNOWN)
def a_larger_known_coefficient():
    data = hr.Measurements(["X", "Y", "Z"], [0.03, 0, 0.9995], 0.01)
    return [hr.reconstruct(["X", "Z"], data, known=k) for k in ({"X0": -0.03}, {"Z0": -1})]


@follows(Mend.ALLOW_IMPERFECTION)
def an_imperfect_state_that_is_allowed_for():
    data = hr.measure(faulty(CHAIN.state, 0.1), CHAIN.operators)
    return [hr.reconstruct(CHAIN.operators, data, state_error=e, **KNOWN) for e in (None, "auto")]


@follows(Mend.STATE_THE_INFIDELITY)
def a_stated_infidelity():
    term = uniform_sums(["XX"], hr.models.chain(4))
    nearby = Planted(CHAIN.operators | term, [*CHAIN.coefficients, 0.03], 0)
    infidelity = float(1 - abs(np.vdot(nearby.state, CHAIN.state)) ** 2)
    data = values(nearby, 1e-5, operators=CHAIN.operators)
    return [
        hr.reconstruct(CHAIN.operators, data, state_error=e, **KNOWN) for e in (None, infidelity)
    ]


@follows(Mend.ALLOW_NEARLY_THERMAL)
def a_nearly_thermal_state():
    block = hr.models.ising(3, field="XZ")
    state = mixed_field(hr.models.chain(5)).hamiltonian.to_matrix()
    density = np.einsum("aibajb->ij", expm(-0.3 * state).reshape(2, 8, 2, 2, 8, 2))
    data = hr.measure(density / density.trace(), block)
    return [hr.reconstruct(block, data, method="maxent", state_error=e) for e in (None, "auto")]


@follows(Mend.GIVE_STDS)
def errors_for_rounded_values():
    exact = CHAIN.exact()
    return [
        hr.reconstruct(
            CHAIN.operators, hr.Measurements(exact.observables, exact.values.round(3), std)
        )
        for std in (None, 3e-4)
    ]


@follows(Cause.WRONG_PRIOR)
def a_corrected_prior():
    return [hr.reconstruct(["X", "Z"], [0.6, 0.8], stds=0.01, signs=s) for s in ([1, -1], [1, 1])]


@follows(Mend.MORE_STATES, Mend.MORE_DATA)
def more_initial_states():
    return [hr.reconstruct_dynamics(OPERATORS, runs_of(shots=20, initial_states=n)) for n in (1, 8)]


@follows(Mend.GIVE_SIGNS)
def the_signs_of_mirror_images():
    run = {t: hr.Measurements(["X"], [np.cos(0.8 * t)], 0.01) for t in np.linspace(0, 4, 9)}
    return [hr.reconstruct_dynamics(["Z"], [run], initial_states="+", signs=s) for s in (None, 1)]


@follows(Mend.TIMES_BETWEEN)
def times_in_between():
    def fit(times):
        run = {t: hr.Measurements(["X", "Y"], [np.cos(2 * t), np.sin(2 * t)], 0.12) for t in times}
        return hr.reconstruct_dynamics(["Z"], [run], initial_states="+")

    times = [0, 4, 4.2, 8.1, 12.3]
    return fit(times), fit([*times, 0.4, 0.9, 2.2])


@follows(Mend.CALIBRATE)
def a_calibrated_readout():
    plan, flips = hr.DynamicsPlan(OPERATORS, np.linspace(0, 1, 7), seed=0), (0.08, 0.12)
    device = Device(matrix_of(OPERATORS, TRUTH), flips=flips)
    runs = device.runs(plan.initial_states, plan.times, plan.settings, 1000, 0)
    calibrated = [
        {
            t: hr.Measurements.from_counts(data.counts, readout=[flips] * 4)
            for t, data in run.items()
        }
        for run in runs
    ]
    return [hr.reconstruct_dynamics(OPERATORS, r, method="ehrenfest") for r in (runs, calibrated)]


@follows(Mend.CHARGE_NEEDS_MOTION)
def ehrenfests_equations_for_a_conserved_quantity():
    truth = Planted(hr.models.heisenberg(3, isotropic=False, field="Z", summed=True), [1] * 4, 0)
    terms = list(truth.operators.values())
    truth = Planted({"XY": terms[0] + terms[1], "ZZ": terms[2], "Z": terms[3]}, [1, 0.5, 0.7], 0)
    runs = runs_of(truth)
    return [
        hr.reconstruct_dynamics(truth.operators, runs, method=m) for m in ("energy", "ehrenfest")
    ]


@follows(Mend.GIVE_LAYERS)
def the_layers_of_long_trotter_steps():
    def repeated(count):
        circuit = QuantumCircuit(2)
        for _ in range(count):
            circuit.rx(0.6, [0, 1])
            circuit.rzz(0.5, 0, 1)
        return circuit

    operators, layers = hr.models.ising(2), [["X0", "X1"], ["Z0 Z1"]]
    runs = hr.learn_dynamics(repeated, operators, range(6), precision=0.01, seed=0).runs
    return [hr.reconstruct_dynamics(operators, runs, layers=given) for given in (None, layers)]


@follows(Mend.RAISE_BOND_DIMENSION)
def a_larger_bond_dimension():
    operators = hr.models.ising(12, coupling="X", field="Z", summed=True)
    results = [hr.learn_hamiltonian(dmrg_chain(np.full(12, 1.5), k), operators) for k in (3, 6)]
    assert "More shots" not in str(results[0])
    return results


@follows(Mend.CALIBRATE_COUNTS)
def a_readout_calibration():
    truth, flips = planted("chain", 4, 0, level=0), (0.01, 0.06)
    return [
        hr.reconstruct(
            truth.operators, counts(truth.state, truth.operators, 10**6, flips, readout=r)
        )
        for r in (None, [flips] * 4)
    ]


@follows(Mend.LESS_NOISE)
def less_noise():
    def fit(noise):
        labels = hr.MeasurementPlan(CHAIN.operators).observables
        noisy = np.random.default_rng(0).normal((1 - 5 * noise) * CHAIN.means(labels), noise)
        return hr.reconstruct(CHAIN.operators, hr.Measurements(labels, noisy, 1e-3), **KNOWN)

    return fit(0.01), fit(0.002)


@follows(Mend.ACCURATE_STATE)
def a_more_accurate_state():
    truth = planted("chain", 4, 0, level=0)
    return [
        hr.learn_hamiltonian(faulty(truth.state, share), truth.operators, state_error="auto")
        for share in (0.3, 0.03)
    ]


@follows(Mend.SMALLER_INFIDELITY)
def a_smaller_infidelity():
    data = values(CHAIN, 1e-4)
    return [hr.reconstruct(CHAIN.operators, data, state_error=e, **KNOWN) for e in (1e-4, 1e-6)]


@follows(Mend.RULE_OUT_TERMS)
def terms_that_are_known_to_be_absent():
    truth = mixed_field(hr.models.chain(11))
    absent = uniform_sums(["XX", "YY"], hr.models.chain(11))
    data = counts(truth.state, truth.operators, flips=(0.02, 0.02))
    return hr.reconstruct(truth.operators, data, **KNOWN), hr.reconstruct(
        truth.operators | absent, data, known={"ZZ": 1, "XX": 0, "YY": 0}
    )


@follows(Mend.INSIST_ON_PERFECTION)
def an_experiment_that_is_known_to_be_perfect():
    truth = mixed_field(hr.models.chain(11))
    data = values(truth, 0.01)
    return [hr.reconstruct(truth.operators, data, state_error=e, **KNOWN) for e in (None, 0)]


@follows(Mend.EARLIER_TIMES)
def earlier_times_under_quasi_static_noise():
    device = Device(matrix_of(OPERATORS, TRUTH), quasi_static=0.6)
    return [evolved(device, np.linspace(0, end, 7)) for end in (1, 0.4)]


@follows(Mend.SHORTER_RUNS)
def a_shorter_experiment_under_drift():
    drift = matrix_of(OPERATORS, np.random.default_rng(0).normal(0, 0.1, len(TRUTH)))
    device = Device(matrix_of(OPERATORS, TRUTH), drift=drift)
    return [evolved(device, np.linspace(0, end, 7), 10**5) for end in (1, 0.3)]


@follows(Mend.SHORTER_TROTTER_STEPS)
def shorter_trotter_steps():
    times, options = np.linspace(0, 1, 5), {"precision": 0.002, "seed": 0}
    return [
        hr.learn_dynamics(trotter(OPERATORS, TRUTH, step), OPERATORS, times, **options)
        for step in (0.125, 0.03)
    ]


@follows(Mend.CLOSER_TIMES)
def closer_times():
    device = Device(matrix_of(OPERATORS, TRUTH))
    return [evolved(device, np.linspace(0, 1, n), 10**6, method="ehrenfest") for n in (6, 16)]


def on_faulty_gates(seed):
    truth, circuit, links = twirling.synthesised("mixed-field", 4, seed)
    return truth, circuit, GateDevice(links, seed)


@follows(Mend.TWIRL, Mend.TWIRL_CIRCUITS)
def twirled_circuits_for_counts_of_ones_own():
    truth, circuit, device = on_faulty_gates(1)
    plain = hr.measure(circuit, truth.operators, backend=device, seed=1)
    circuits = hr.build_circuits(circuit, truth.operators, backend=device, twirls=32, seed=1)
    twirled = hr.Measurements.from_result(
        device.run(circuits, shots=128).result(), circuits=circuits
    )
    bare = hr.Measurements.from_counts(plain.counts, readout=plain.readout)
    return [hr.reconstruct(truth.operators, data, seed=0) for data in (bare, twirled)]


@follows(Mend.TWIRL_TO_TELL, Mend.TWIRL_BACKEND)
def twirling_tells_faulty_gates_from_a_missing_term():
    truth, circuit, device = on_faulty_gates(8)
    return [
        hr.learn_hamiltonian(circuit, truth.operators, backend=device, twirls=twirls, seed=1)
        for twirls in (0, 32)
    ]


def test_every_kind_of_advice_is_followed():
    assert set(Mend) <= TWIRLING.union(*SCENARIOS.values())


@pytest.mark.slow
@pytest.mark.parametrize("scenario", SCENARIOS, ids=lambda scenario: scenario.__name__)
def test_following_the_advice_gives_a_better_result(scenario):
    before, after = scenario()
    summary = " ".join(str(before).split())
    for advice in SCENARIOS[scenario]:
        assert advice.value.partition("{")[0] in summary
    assert after.status == "determined"
    if before.status == "determined":
        assert after.stds.max() < 0.7 * before.stds.max()
