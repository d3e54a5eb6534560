"""Measure a plan on a state that is at hand."""

import numpy as np
from scipy import sparse

from ..._data.acquisition import Acquisition
from ..._data.counts import BasisCounts
from ..._data.measurements import Measurements
from ..._data.observations import Observations
from ..._operators.sums import PauliSums
from ..plan import MeasurementPlan
from .inputs import State


def measure_state(
    state: State, plan: MeasurementPlan, shots: int | None, seed: int
) -> Measurements:
    """Return the values themselves, or with `shots` counts that follow the Born rule."""
    paulis = plan._paulis
    if shots is None:
        covariance = sparse.eye_array(len(paulis), format="csr") * state.error**2
        sums, values = PauliSums.of_paulis(paulis), state.values(paulis)
        return Measurements._wrap(
            Observations(sums, values, covariance, truncation=state.truncation)
        )
    rng = np.random.default_rng(seed)
    bases = [BasisCounts(basis, *state.sample(basis, shots, rng)) for basis in plan.settings]
    data = Measurements._of_bases(bases, paulis)
    data._acquisition = Acquisition.NOISELESS
    return data
