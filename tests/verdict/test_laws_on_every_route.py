"""What must not change a result, and what every result must hold, on each route."""

import re
from dataclasses import replace

import numpy as np
import pytest
from qiskit.quantum_info import SparsePauliOp
from qiskit.transpiler import CouplingMap
from verdict.every_route import COEFFICIENTS, ROUTES, Counts, Values, fitted

import qiskit_hamrecon as hr
from benchmarks.idle_device import IdleDevice, Truth
from qiskit_hamrecon._clock import Deadline

pytestmark = pytest.mark.filterwarnings("ignore::qiskit_hamrecon.ReconstructionWarning")

STATUS_IF_FAILED = {
    "finished": "unfinished",
    "unique": "ambiguous",
    "fits": "inconsistent",
    "priors": "inconsistent",
    "scale": "ambiguous",
    "tested": "ambiguous",
}


@pytest.fixture(params=[pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 1)])
def seed(request):
    return request.param


def assert_same(result, other):
    """Agree to a twentieth of an error. Fits stop within about a hundredth of their minimum."""
    assert other.status == result.status
    stds = dict(zip(other.names, other.stds, strict=True))
    for name, std in zip(result.names, result.stds, strict=True):
        assert other[name] == pytest.approx(result[name], abs=0.05 * std + 1e-7)
        assert stds[name] == pytest.approx(std, rel=0.05, abs=1e-7)


def assert_coherent(result):
    """The budget gives the errors, the checks give the status, and the words agree with both."""
    assert np.isfinite(result.coefficients).all()
    squares = sum(errors**2 for errors in result.error_budget.values()) + 0 * result.coefficients
    assert np.sqrt(squares) == pytest.approx(result.stds, rel=1e-9, abs=0)
    assert "unrecorded" not in result.error_budget
    assert list(result.checks) == list(STATUS_IF_FAILED)
    failed = [STATUS_IF_FAILED[name] for name, passed in result.checks.items() if not passed]
    assert result.status == [*failed, "determined"][0]

    text = " ".join(str(result).split())
    assert text.startswith(f"The result is {result.status}:")
    assert f"The result is {result.status}" in result.describe()
    assert not re.search(r"\bnan\b|[{}]", text + result.describe())
    if result.status == "determined":
        assert np.isfinite(result.stds).all()
        assert not (len(result.undetermined) or result.candidates or result.missing_terms)
        assert result.runs is not None or result.p_value >= 0.001
    else:
        assert result.advice
        assert "you can trust" not in text
    if result.status == "inconsistent" and re.search(r", p = ", text):
        assert "it is not χ² that rejects the fit" in text


@pytest.mark.parametrize("route", ROUTES)
def test_a_result_is_right_and_coherent_and_survives_saving(route, tmp_path):
    result = fitted(route, 0)[1]
    assert result.status == "determined"
    assert (abs(result.coefficients[:3] - COEFFICIENTS) <= 4 * result.stds[:3] + 1e-9).all()
    assert_coherent(result)
    result.save(tmp_path / "result.json")
    loaded = hr.Reconstruction.load(tmp_path / "result.json")
    assert (loaded.checks, loaded.describe()) == (result.checks, result.describe())
    np.testing.assert_equal(loaded.error_budget, result.error_budget)


@pytest.mark.parametrize("route", ROUTES)
def test_relabelling_the_qubits_changes_nothing(route, seed):
    case, result = fitted(route, seed)
    places = np.roll(range(case.width), 1)
    places[1:] = np.random.default_rng(seed).permutation(places[1:])
    assert_same(result, case.relabelled(places.tolist(), case.width).fit())


@pytest.mark.parametrize("route", ROUTES)
def test_an_unused_qubit_changes_nothing(route, seed):
    case, result = fitted(route, seed)
    places = np.delete(range(case.width + 1), [case.width, 1][seed]).tolist()
    options = {"level": [0]} if "level" in case.options else {}
    other = case.relabelled(places, case.width + 1).fit(**options)
    assert_same(result, other)
    assert "degenerate" not in str(other)


@pytest.mark.parametrize("route", ROUTES)
def test_the_order_of_the_operators_changes_nothing(route, seed):
    case, result = fitted(route, seed)
    assert_same(result, replace(case, operators=dict(reversed(case.operators.items()))).fit())


@pytest.mark.parametrize("route", ROUTES)
def test_an_uninformative_state_changes_nothing(route, seed):
    """The further state has one vague value, or all the values with errors beyond their range."""
    case, result = fitted(route, seed)
    first, options = case.states[0], dict(case.options)
    listed = (first[0] if case.evolves else first).measurements().observables
    vague = [
        Values([SparsePauliOp("I" * (case.width - 1) + "Z")], np.zeros(1), 0.3),
        Values([SparsePauliOp(a) for a in listed], np.zeros(len(listed)), 30),
    ][seed]
    for key, more in (("level", None), ("initial_states", "+" * case.width)):
        if key in options:
            options[key] = [*options[key], more]
    further = dict.fromkeys(first, vague) if case.evolves else vague
    other = replace(case, states=[*case.states, further], options=options).fit()
    assert_same(result, other)
    assert case.evolves or len(other.states) == 2


@pytest.mark.parametrize("route", ["simulation", "ehrenfest", "energy"])
def test_the_rounding_of_a_time_changes_nothing(route, seed):
    case, result = fitted(route, seed)
    rng = np.random.default_rng(seed)
    runs = [
        {time * (1 + 2e-16 * rng.integers(-2, 3)): data for time, data in run.items()}
        for run in case.states
    ]
    assert_same(result, replace(case, states=runs).fit())


def with_a_clock_that_ends(monkeypatch, fit, after):
    """Let the time run out when it has been read so often. Also return the number of readings."""
    readings = []

    def remaining(deadline):
        readings.append(deadline)
        return -1.0 if len(readings) > after or deadline.end == 0 else 1e9

    with monkeypatch.context() as patch:
        patch.setattr(Deadline, "remaining", property(remaining))
        return fit(), len(readings)


def assert_only_unfinished(monkeypatch, fit, seed):
    whole, readings = with_a_clock_that_ends(monkeypatch, fit, np.inf)
    cuts = [0, readings - 1, *np.random.default_rng(seed).integers(readings + 1, size=3)]
    for after in cuts:
        result = with_a_clock_that_ends(monkeypatch, fit, after)[0]
        assert_coherent(result)
        if result.status != "unfinished":
            assert result.summary() == whole.summary()


@pytest.mark.parametrize("route", ROUTES)
def test_the_clock_changes_a_result_only_by_making_it_unfinished(route, seed, monkeypatch):
    assert_only_unfinished(monkeypatch, fitted(route, seed)[0].fit, seed)


def test_a_search_for_missing_terms_that_is_cut_short_is_unfinished(seed, monkeypatch):
    case = fitted("level fit", seed)[0]
    case = replace(case, operators={name: case.operators[name] for name in ("ZZ", "X")})
    assert case.fit(state_error=0).missing_terms[0].startswith("Z")
    assert_only_unfinished(monkeypatch, lambda: case.fit(state_error=0), seed)


def test_a_chip_obeys_the_laws_too(seed, monkeypatch, tmp_path):
    chip = hr.learn_idle(IdleDevice(Truth.random(CouplingMap.from_line(3), seed)), seed=seed)
    assert_coherent(chip.reconstruction)
    chip.save(tmp_path / "chip.json")
    loaded = hr.IdleChip.load(tmp_path / "chip.json").reconstruction
    np.testing.assert_equal(loaded.error_budget, chip.reconstruction.error_budget)
    assert_only_unfinished(
        monkeypatch, lambda: hr.reconstruct_idle(loaded.runs).reconstruction, seed
    )


@pytest.mark.parametrize("spoil", ["zeros", "ones", "shuffled", "tiny errors", "huge errors"])
@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.slow
def test_finite_data_give_a_verdict(route, spoil):
    rng = np.random.default_rng(0)

    def spoilt(data):
        if isinstance(data, Counts):
            listed = data.measurements()
            data = Values([SparsePauliOp(a) for a in listed.observables], listed.values, 0.01)
        changes = {
            "zeros": {"values": 0 * data.values},
            "ones": {"values": 1 + 0 * data.values},
            "shuffled": {"values": rng.permutation(data.values).clip(-1, 1)},
            "tiny errors": {"std": 1e-12, "values": 0.9 * data.values},
            "huge errors": {"std": 1e6},
        }
        return replace(data, **changes[spoil])

    case = fitted(route, 0)[0].with_data(spoilt)
    if (route, spoil) == ("ehrenfest", "shuffled"):  # A method that was asked for may refuse.
        with pytest.raises(ValueError, match="times may be too far apart"):
            case.fit()
    else:
        assert_coherent(case.fit(max_time=3))
