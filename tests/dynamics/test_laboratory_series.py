"""Time series as laboratories take them: single curves, beats, raw scales and changing drives."""

import warnings

import numpy as np
import pytest
from qiskit.quantum_info import DensityMatrix, Pauli, SparsePauliOp
from scipy.linalg import expm

import qiskit_hamrecon as hr

TIMES = np.linspace(0, 60, 31)


def run_of(curves, times=TIMES, std=0.03, seed=0):
    rng, labels = np.random.default_rng(seed), list(curves)
    values = np.array([curves[label](times) for label in labels]).T
    values = values + std * rng.normal(size=values.shape)
    return {t: hr.Measurements(labels, row, std) for t, row in zip(times, values, strict=True)}


def fitted(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hr.ReconstructionWarning)
        return hr.reconstruct_dynamics(*arguments, **options)


def headline(result):
    return " ".join(str(result).split("\n\n")[0].split())


def fringe(t, frequency=0.7):
    return np.exp(-t / 40) * np.cos(frequency * t)


@pytest.mark.parametrize("beat", [0.05, pytest.param(0.25, marks=pytest.mark.slow)])
def test_a_qubit_with_two_frequencies_gives_their_mean_and_their_distance(beat, tmp_path):
    curves = {
        "X": lambda t: fringe(t) * np.cos(beat * t),
        "Y": lambda t: np.exp(-t / 40) * np.sin(0.7 * t) * np.cos(beat * t),
    }
    result = fitted(["Z"], [run_of(curves)], initial_states=["+"])
    assert result.status == "determined"
    assert abs(result["Z0"] - 0.35) < 3 * result.stds[0] < 0.01
    for kind, true in (("splitting", 2 * beat), ("decoherence", 1 / 40)):
        assert abs(result.rates[kind][0] - true) < 3 * result.rate_stds[kind][0] < 0.4 * true
    assert result.predict("+", 25, "X").values[0, 0] == pytest.approx(curves["X"](25), abs=0.05)
    result.save(tmp_path / "result.json")
    assert "jumps between two frequencies" in " ".join(result.notes)
    assert str(hr.Reconstruction.load(tmp_path / "result.json")) == str(result)


@pytest.mark.slow
@pytest.mark.parametrize(("frequency", "beat"), [(0.3, 0.1), (0.6, 0.25)])
def test_x_alone_cannot_tell_a_frequency_from_its_beat(frequency, beat):
    run = run_of({"X": lambda t: fringe(t, frequency) * np.cos(beat * t)})
    result = fitted(["Z"], [run], initial_states=["+"], signs=1)
    assert result.status == "ambiguous"
    found = [own["Z0"] for own in (result, *result.candidates)]
    assert found == pytest.approx([frequency / 2, beat / 2], abs=0.005)
    result = fitted(["Z"], [run], initial_states=["+"], initial=[0.55 * frequency])
    assert result.status == "determined"
    assert result.rates["splitting"] == pytest.approx([2 * beat], abs=0.01)


@pytest.mark.slow
def test_a_missing_zz_is_not_taken_for_two_splittings():
    def curve(wave, frequency):
        return lambda t: np.exp(-t / 40) * wave(frequency * t) * np.cos(0.1 * t)

    waves = {"IX": (np.cos, 0.7), "IY": (np.sin, 0.7), "XI": (np.cos, 0.4), "YI": (np.sin, 0.4)}
    run = run_of({label: curve(*own) for label, own in waves.items()})
    result = fitted(["IZ", "ZI"], [run], initial_states=["++"])
    assert "splitting" not in result.rates
    assert "you can trust" not in headline(result)


@pytest.mark.slow
def test_a_gaussian_decay_is_not_taken_for_a_beat():
    run = run_of({"X": lambda t: np.exp(-((t / 25) ** 2)) * np.cos(0.7 * t)}, std=0.005)
    assert "splitting" not in fitted(["Z"], [run], initial_states=["+"], signs=1).rates


@pytest.mark.slow
def test_a_term_that_the_data_cannot_see_is_not_named():
    """Both fringes lose a little contrast now and then. No Y on the control could show in them."""
    times, rng = np.linspace(0.5, 19.5, 39), np.random.default_rng(1)
    low, high = SparsePauliOp(["II", "IZ"], [0.5, -0.5]), SparsePauliOp(["II", "ZI"], [0.5, -0.5])
    for seed in range(3):
        wobble = 0.04 * np.sin(rng.uniform(0.2, 2) * times)
        stays = np.exp(-times / 15 + 1.9j * times)
        beside = stays + (1 - stays) / (1 - 1.9j * 15)
        alone = np.exp(-times / 25 + 0.12j * times)
        curves = [
            {"IX": lambda t, w=wobble, a=alone: a.real + w, "ZI": lambda t, w=wobble: 0.95 + w},
            {
                "IX": lambda t, a=alone, b=beside: (a * b).real,
                "ZI": lambda t: 1 - 2 * np.exp(-t / 15),
            },
        ]
        runs = [run_of(own, times, 0.02, seed) for own in curves]
        operators = {"n0": low, "n0 n1": low @ high}
        result = fitted(operators, runs, initial_states=["0+", "1+"], signs=-1)
        assert (result.status, result.missing_terms) == ("determined", ())
        assert abs(result["n0 n1"] + 1.9) < 3 * result.stds[1] < 0.2


@pytest.mark.parametrize(
    ("state", "curves", "kind", "name"),
    [
        ("1", {"Z": lambda t: 0.95 - 1.8 * np.exp(-t / 20)}, "relaxation", "T1"),
        ("+", {"X": lambda t: 0.9 * np.exp(-t / 20)}, "decoherence", "T2"),
    ],
)
def test_a_single_decay_is_given_as_known(state, curves, kind, name):
    result = fitted(["Z"], [run_of(curves)], initial_states=[state])
    assert abs(result.rates[kind][0] - 1 / 20) < 3 * result.rate_stds[kind][0] < 0.02
    assert f"Qubit 0 has {name} = " in headline(result)
    assert "do not take" not in headline(result)


@pytest.mark.parametrize(
    ("offset", "gain"),
    [(0.5, -0.2), (0.5, 0.5), pytest.param(0.004, 0.0015, marks=pytest.mark.slow)],
)
def test_voltages_and_probabilities_get_a_message_about_the_scale(offset, gain):
    run = run_of({"X": lambda t: offset + gain * 0.9 * fringe(t)}, std=0.03 * abs(gain))
    assert "check their scale" in " ".join(
        str(fitted(["Z"], [run], initial_states=["+"], signs=1)).split()
    )


def test_a_growing_fringe_has_no_negative_lifetime():
    run = run_of({"X": lambda t: 0.7 * np.exp(t / 250) * np.cos(0.7 * t)}, std=0.01)
    result = fitted(["Z"], [run], initial_states=["+"], signs=1)
    assert all(rates[0] >= 0 for rates in result.rates.values())
    assert result.rate_stds["decoherence"][0] > 1 / 400
    assert "signal grows" in " ".join(str(result).split())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ramp", "sweep", "constant"), [(0.25, 0, False), (0, 3, False), (0, 0, True)]
)
def test_the_headline_says_if_no_constant_hamiltonian_fits(ramp, sweep, constant, tmp_path):
    """Four atoms, whose drive is ramped up and down, or whose detuning is swept."""
    fields = [
        SparsePauliOp.from_sparse_list([(letter, [q], 0.5) for q in range(4)], 4) for letter in "XZ"
    ]
    bonds = SparsePauliOp.from_sparse_list([("ZZ", [q, q + 1], 0.25) for q in range(3)], 4)
    operators, rng, run = [*fields, bonds], np.random.default_rng(0), {}
    drive, field, bond = (own.to_matrix() for own in operators)
    for time in np.linspace(0.25, 2, 25):
        state, whole = np.eye(16)[0], time + ramp
        for moment in (np.arange(100) + 0.5) * whole / 100:
            height = min(1, moment / ramp, (whole - moment) / ramp) if ramp else 1
            matrix = 12 * height * drive + (sweep * moment - 14) * field + 20 * bond
            state = expm(-0.01j * whole * matrix) @ state
        counts = rng.multinomial(500, abs(state) ** 2 / np.sum(abs(state) ** 2)).tolist()
        run[time] = hr.Measurements.from_counts(
            {"ZZZZ": {f"{k:04b}": n for k, n in enumerate(counts)}}
        )
    result = fitted(operators, [run], initial_states="0000", initial=[12, -14, 20])
    result.save(tmp_path / "result.json")
    for own in (result, hr.Reconstruction.load(tmp_path / "result.json")):
        assert ("no constant Hamiltonian" in headline(own)) != constant
        assert ("you can trust" in headline(own)) == constant


@pytest.mark.slow
@pytest.mark.parametrize(
    ("steps", "aliased"), [((0, 1, 2, 3, 5, 8), False), ((0, 2, 4, 6, 8), True)]
)
def test_repetitions_have_a_loss_for_each_step_and_no_lifetime(steps, aliased):
    """Each repetition shrinks the Bloch vector by 3%."""
    turn, runs = expm(-0.2j * Pauli("Z").to_matrix()) @ expm(-0.15j * Pauli("X").to_matrix()), []
    for label in "0+r":
        state, runs = DensityMatrix.from_label(label), [*runs, {}]
        for step in range(9):
            if step in steps:
                values = [0.97**step * state.expectation_value(Pauli(own)).real for own in "XYZ"]
                runs[-1][step] = hr.Measurements(list("XYZ"), values, 0.002)
            state = state.evolve(turn)
    summary = str(fitted(["X", "Z"], runs, layers=[["X0"], ["Z0"]], initial_states=list("0+r")))
    summary = " ".join(summary.split())
    assert ("evenly spaced" in summary) == aliased
    assert "T1" not in summary
    assert float(
        summary.split("In each repetition, qubit 0 loses (")[1].split()[0]
    ) == pytest.approx(3, abs=0.2)
