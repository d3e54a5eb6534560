"""One planted case for each route, whose qubits, operators and data a test can rearrange."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from qiskit.quantum_info import DensityMatrix, SparsePauliOp, Statevector
from scipy.linalg import expm

import qiskit_hamrecon as hr
from benchmarks.instances import Planted, born_counts, uniform_sums

COEFFICIENTS = np.array([1, 1.2, 0.6])


def moved(label, places, width, fill):
    """Take qubit q of a label or a bit string to `places[q]`."""
    letters = [fill] * width
    for place, letter in zip(places, reversed(label), strict=True):
        letters[place] = letter
    return "".join(reversed(letters))


@dataclass(frozen=True)
class Counts:
    by_basis: dict

    def moved(self, places, width):
        return Counts(
            {
                moved(basis, places, width, "Z"): {
                    moved(bits, places, width, "0"): count for bits, count in outcomes.items()
                }
                for basis, outcomes in self.by_basis.items()
            }
        )

    def measurements(self):
        return hr.Measurements.from_counts(self.by_basis)


@dataclass(frozen=True)
class Values:
    observables: list
    values: np.ndarray
    std: float | None

    def moved(self, places, width):
        return replace(self, observables=[a.apply_layout(places, width) for a in self.observables])

    def measurements(self):
        return hr.Measurements(self.observables, self.values, self.std)


@dataclass(frozen=True)
class Case:
    """`states` holds the data of each eigenstate, or for each run a mapping from the time."""

    operators: dict
    states: list
    options: dict = field(default_factory=dict)
    run: Callable = hr.reconstruct

    @property
    def width(self):
        return next(iter(self.operators.values())).num_qubits

    @property
    def evolves(self):
        return self.run is hr.reconstruct_dynamics

    def with_data(self, change):
        def changed(state):
            return {t: change(data) for t, data in state.items()} if self.evolves else change(state)

        return replace(self, states=list(map(changed, self.states)))

    def relabelled(self, places, width):
        options = dict(self.options)
        if "interior" in options:
            options["interior"] = [places[qubit] for qubit in options["interior"]]
        if "initial_states" in options:
            labels = options["initial_states"]
            options["initial_states"] = [moved(label, places, width, "0") for label in labels]
        operators = {name: a.apply_layout(places, width) for name, a in self.operators.items()}
        case = replace(self, operators=operators, options=options)
        return case.with_data(lambda data: data.moved(places, width))

    def fit(self, **options):
        data = self.with_data(lambda data: data.measurements()).states
        seed = {} if self.evolves else {"seed": 0}
        return self.run(self.operators, data, **self.options | seed | options)


def mixed_field(graph, level=0):
    return Planted(uniform_sums(["ZZ", "X", "Z"], graph), COEFFICIENTS, level)


def paulis(labels):
    return [SparsePauliOp(label) for label in labels]


def sampled(state, observables, std, rng, shrink=1.0):
    values = np.array([state.expectation_value(a).real for a in observables])
    return Values(observables, rng.normal(shrink * values, std or 0), std)


def from_counts(graph, rng, **options):
    truth = mixed_field(graph)
    settings = hr.MeasurementPlan(truth.operators).settings
    counts = {basis: born_counts(truth.state, basis, 4096, rng, (0.02, 0.02)) for basis in settings}
    return Case(truth.operators, [Counts(counts)], {"known": {"ZZ": 1}} | options)


def from_z_counts(width, which, rng, **options):
    truth = mixed_field(hr.models.chain(width), which)
    counts = {"Z" * width: born_counts(truth.state, "Z" * width, 20_000, rng, (0.02, 0.02))}
    options |= {"known": {"ZZ": 1}, "signs": {"X": 1}}
    return Case(truth.operators, [Counts(counts)], options)


def from_values(width, plan, std, rng, **options):
    truth = mixed_field(hr.models.chain(width))
    observables = paulis(hr.MeasurementPlan(truth.operators, plan).observables)
    data = sampled(Statevector(truth.state.copy()), observables, std, rng)
    return Case(truth.operators, [data], {"known": {"ZZ": 1}} | options)


def from_means(width, which, std, rng, **options):
    truth = mixed_field(hr.models.chain(width), which)
    data = sampled(Statevector(truth.state.copy()), list(truth.operators.values()), std, rng)
    return Case(truth.operators, [data], {"known": {"ZZ": 1}} | options)


def thermal(rng):
    truth = mixed_field(hr.models.chain(3))
    density = expm(-0.5 * truth.hamiltonian.to_matrix())
    observables = paulis(hr.MeasurementPlan(truth.operators).observables)
    data = sampled(DensityMatrix(density / density.trace()), observables, 0.003, rng)
    return Case(truth.operators, [data], {"known": {"ZZ": 1}, "method": "maxent"})


def selection(rng):
    truth = mixed_field(hr.models.chain(5))
    pool = truth.operators | uniform_sums(["Y", "XX", "YY"], hr.models.chain(5))
    data = sampled(
        Statevector(truth.state.copy()), paulis(hr.MeasurementPlan(pool).observables), 1e-3, rng
    )
    return Case(pool, [data], {"known": {"ZZ": 1}}, hr.select_terms)


def evolution(method, rng):
    truth, labels = mixed_field(hr.models.chain(3)), ["0+r", "+r1", "l0-", "1-+", "rl0", "-1l"]
    times = np.linspace(0, 1, 7)
    observables = paulis(hr.DynamicsPlan(truth.operators, times).observables)
    gates = {time: expm(-1j * time * truth.hamiltonian.to_matrix()) for time in times}
    runs = [
        {
            time: sampled(Statevector.from_label(label).evolve(gate), observables, 0.01, rng)
            for time, gate in gates.items()
        }
        for label in labels
    ]
    options = {"method": method, "initial_states": labels, "known": {"ZZ": 1}}
    return Case(truth.operators, runs, options, hr.reconstruct_dynamics)


_BUILDERS = {
    "level fit": lambda rng: from_counts(hr.models.chain(4), rng),
    "level fit on a ring": lambda rng: from_counts(hr.models.ring(5), rng),
    "level fit on a complete graph": lambda rng: from_counts(hr.models.complete(4), rng),
    "commutator": lambda rng: from_counts(hr.models.chain(4), rng, method="commutator"),
    "commutator, wide": lambda rng: from_values(11, "auto", 0.003, rng),
    "window": lambda rng: from_values(6, "auto", 0.001, rng, interior=[1, 2, 3, 4]),
    "correlation": lambda rng: from_values(4, "correlation", 0.001, rng, method="correlation"),
    "ground state": lambda rng: from_means(4, 0, 1e-3, rng, level=[0]),
    "ground state, wide": lambda rng: from_means(11, 0, 1e-3, rng, level=[0]),
    "ground state from Z": lambda rng: from_z_counts(5, 0, rng, level=[0]),
    "ground state from Z, wide": lambda rng: from_z_counts(11, 0, rng, level=[0]),
    "any level from Z": lambda rng: from_z_counts(4, 5, rng),
    "search": lambda rng: from_means(4, 3, None, rng),
    "bfgs": lambda rng: from_values(3, "auto", 0.001, rng, method="bfgs"),
    "maxent": thermal,
    "selection": selection,
    "simulation": lambda rng: evolution("simulation", rng),
    "ehrenfest": lambda rng: evolution("ehrenfest", rng),
    "energy": lambda rng: evolution("energy", rng),
}
ROUTES = list(_BUILDERS)


@cache
def fitted(route, seed):
    """Return a route's case, and its result."""
    case = _BUILDERS[route](np.random.default_rng(seed))
    return case, case.fit()
