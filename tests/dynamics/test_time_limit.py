"""A step that would overrun `max_time` is not begun."""

import numpy as np
import pytest

from qiskit_hamrecon import Measurements, ReconstructionWarning, _clock, reconstruct_dynamics
from qiskit_hamrecon._solvers.least_squares.covariance import Inverse


@pytest.mark.parametrize(("step", "seconds"), [("lstsq", 1e3), ("inv", 1e9)])
def test_no_large_decomposition_begins_without_time(step, seconds, monkeypatch):
    """On a slow machine, the time is too short from the start, or it ends midway."""
    width, begun, quadratic = 320, [], Inverse.quadratic

    def using_up_the_time(*given):
        information = quadratic(*given)
        monkeypatch.setattr(_clock, "_operations_per_second", lambda: 1e-9)
        return information

    monkeypatch.setattr(_clock, "_operations_per_second", lambda: 1e3)
    monkeypatch.setattr(Inverse, "quadratic", using_up_the_time)
    monkeypatch.setattr(np.linalg, step, lambda *given, **options: begun.append(step))
    labels = [f"{axis}{qubit}" for qubit in range(width) for axis in "XYZ"]
    run = {
        time: Measurements(labels, np.tile([np.cos(time), np.sin(time), 0], width), 0.01)
        for time in (0, 0.2, 0.4)
    }
    fields = [f"Z{qubit}" for qubit in range(width)]
    with pytest.warns(ReconstructionWarning, match="unfinished"):
        reconstruct_dynamics(fields, [run], method="ehrenfest", max_time=seconds)
    assert not begun
