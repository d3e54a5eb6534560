"""Plots explain their marks, name their units, and cut off no label."""

from dataclasses import replace

import numpy as np
import pytest
from cases import SAMPLES, doubted
from matplotlib import pyplot
from qiskit import QuantumCircuit
from qiskit.transpiler import CouplingMap

import qiskit_hamrecon as hr
from qiskit_hamrecon import models, plots


@pytest.fixture(autouse=True)
def close_figures():
    yield
    pyplot.close("all")


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def check_whole(figure):
    figure.draw_without_rendering()
    drawn, page = figure.get_tightbbox(), figure.bbox_inches.padded(0.01)
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)


@pytest.fixture(scope="module")
def heavy_hex():
    """In a product state each qubit's field is free, and every coupling is zero."""
    links = sorted({tuple(sorted(link)) for link in CouplingMap.from_heavy_hex(3)})
    circuit = QuantumCircuit(19)
    circuit.ry(0.7, range(19))
    options = {"run": hr.learn_hamiltonian, "known": {"X0": 1}, "method": "commutator"}
    return doubted("ambiguous", circuit, models.ising(links, field="XZ"), **options), links


def test_the_qubits_leave_the_links_in_view(heavy_hex):
    result, links = heavy_hex
    figure = plots.plot_couplings(result)
    check_whole(figure)
    discs = figure.axes[0].collections[-1]
    ends = discs.get_offsets()[np.array(links)]
    assert discs.get_widths().max() < 0.7 * np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1).min()
    assert np.flatnonzero(~discs.get_array().mask).tolist() == [0]
    assert legend(figure) == ["field not determined"]


def test_free_and_dropped_terms_are_marked(heavy_hex):
    fit, links = heavy_hex
    values, errors = np.ones(len(fit.names)), np.full(len(fit.names), 0.01)
    values[0], errors[1] = 0, np.inf
    marks = {"methods": ("select",), "undetermined": fit.undetermined[:0]}
    result = replace(fit, coefficients=values, covariance=np.diag(errors**2), **marks)
    figure = result.plot()
    check_whole(figure)
    places = {own.get_label(): list(own[0].get_xdata()) for own in figure.axes[0].containers}
    assert (places["dropped: set to 0"], places["free: value arbitrary"]) == ([0], [1])
    assert legend(plots.plot_couplings(result)) == ["coupling not determined", "coupling dropped"]
    figure = plots.plot_coupling_matrix(result)
    check_whole(figure)
    cells = {line.get_label(): tuple(line.get_xydata()[0]) for line in figure.axes[0].lines}
    assert cells == {"dropped": links[0], "not determined": links[1]}


def test_the_curves_of_time_evolution_are_explained():
    figure = plots.plot_dynamics(hr.Reconstruction.load(SAMPLES / "simulation-v2.json"))
    check_whole(figure)
    assert legend(figure)[-3:] == ["fit", "measured: moves most", "measured: fits worst"]


def test_axes_name_their_units(turning, tilted):
    assert "radians per unit of time" in turning.plot().axes[0].get_ylabel()
    assert "`known`" in tilted.plot().axes[0].get_ylabel()
    chip = hr.IdleChip.load(SAMPLES / "chip-v2.json")
    assert plots.plot_dynamics(chip.reconstruction).axes[0].get_xlabel() == "time (s)"
    check_whole(chip.plot())


def test_a_search_that_ends_at_once_shows_no_lone_dots(deuteron):
    figure = plots.plot_convergence(deuteron)
    check_whole(figure)
    assert (len(figure.axes[0].lines), len(figure.axes[0].patches)) == (0, 3)


@pytest.mark.parametrize("plot", ["coefficients", "candidates", "residuals"])
def test_long_names_are_not_cut_off(plot):
    operators = {"a transverse field with a very long name": "X", "and one along the axis": "Z"}
    result = hr.reconstruct(operators, [-0.6, -0.8], stds=0.01, seed=0)
    check_whole(getattr(plots, f"plot_{plot}")(result))
