"""Reports and plots."""

import dataclasses
import io

import numpy as np
import pytest
from cases import DEUTERON_OPERATORS, deuteron_circuit, doubted
from matplotlib.figure import Figure

from benchmarks.instances import Planted, planted
from qiskit_hamrecon import Measurements, learn_hamiltonian, models, plots, reconstruct

NAMES = ["<img src=x onerror=alert(1)>", "$\\frac{$ \x1b[2J"]


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture
def result():
    data = Measurements(["X", "Y", "Z"], [-0.6, 0.01, -0.8], 0.01)
    return reconstruct(dict(zip(NAMES, "XZ", strict=True)), data)


def test_names_stay_text(result, ax):
    assert "<img" not in result._repr_html_()
    assert "&lt;img src=x" in result._repr_html_()
    assert "\x1b" not in result.summary()
    for given, other in ((0, "\\x1b[2J"), (1, "<img")):
        known = {NAMES[given]: 1}
        fit = reconstruct(dict(zip(NAMES, "XZ", strict=True)), result.measurements, known=known)
        assert other in str(fit.compare([1, 1]))
        assert "<img" not in fit.compare([1, 1])._repr_html_()
    result.plot(ax=ax).savefig(io.BytesIO())
    assert ax.get_xticklabels()[1].get_text() == "$\\frac{$ \\x1b[2J"


def test_a_result_is_frozen(result):
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.status = "ambiguous"
    with pytest.raises(ValueError, match="read-only"):
        result.coefficients[0] = 1
    with pytest.raises(KeyError, match="The names are"):
        result["J"]


def test_coefficients_stand_beside_the_reference_in_one_scale(result, ax):
    assert plots.plot_coefficients(result, [-6, -8], ax=ax) is ax.figure
    reference, fitted = (line.get_ydata() for line in ax.lines[:2])
    assert np.allclose(np.array([reference, fitted], float), [0.6, 0.8])


@pytest.mark.parametrize("graph", [models.chain(5), models.ring(5), models.ring(9)])
def test_couplings_colour_the_edges_and_nodes(graph, ax):
    operators = models.ising(graph, field="XZ")
    truth = Planted(operators, np.linspace(0.5, 1.5, len(operators)), 0)
    result = reconstruct(operators, truth.exact(), known={0: 0.5}, method="commutator")
    plots.plot_couplings(result, ax=ax)
    edges, nodes = ax.collections[1:]
    assert np.allclose(edges.get_array(), truth.coefficients[: len(graph)])
    assert np.allclose(
        nodes.get_array(), np.hypot(*truth.coefficients[len(graph) :].reshape(2, -1))
    )


def test_a_new_figure_shows_the_differences_in_units_of_the_errors(result):
    figure = result.plot([0.592, 0.806])  # Turned by 0.01 rad, which is one σ.
    assert np.allclose(figure.axes[1].lines[0].get_ydata(), [1, -1], atol=0.05)


def test_residuals(result, ax):
    plots.plot_residuals(result, ax=ax)
    assert np.allclose(ax.lines[0].get_ydata(), [0, 1, 0], atol=1e-3)


def test_candidates_and_free_directions(ax):
    result = doubted("ambiguous", deuteron_circuit(), DEUTERON_OPERATORS, run=learn_hamiltonian)
    plots.plot_candidates(result, ax=ax)
    assert "moved along free direction 0" in ax.get_legend_handles_labels()[1]
    assert "ΣZ = [Z0] + [Z1]" in result.summary()


def test_convergence(ax):
    truth = planted("general", 3, 0)
    plots.plot_convergence(
        reconstruct(truth.operators, truth.means(), method="bfgs", seed=0), ax=ax
    )
    objective = ax.lines[0].get_ydata()
    assert objective[0] > 1e-3 > 1e-6 > objective[-1]
    with pytest.raises(ValueError, match="bfgs"):
        plots.plot_convergence(reconstruct(truth.operators, truth.exact(), method="commutator"))
