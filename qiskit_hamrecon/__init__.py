"""Reconstruct a Hamiltonian from measurements on one of its eigenstates."""

from importlib.metadata import PackageNotFoundError, version

from . import _former_modules, models
from ._data.measurements import Measurements
from ._data.runs import load_runs, save_runs
from ._files.operator_files import load_operators
from ._measuring.dynamics_plan import DynamicsPlan
from ._measuring.idle.plan import IdlePlan
from ._measuring.measure import build_circuits, build_pubs, measure
from ._measuring.plan import MeasurementPlan
from ._operators.utilities import eigenstate_circuit, fidelity
from ._results.chip import IdleChip
from ._results.reconstruction import Reconstruction
from ._results.status import ReconstructionWarning, Status
from ._workflows.batch import reconstruct_many
from ._workflows.dynamics import learn_dynamics, reconstruct_dynamics
from ._workflows.idle import learn_idle, reconstruct_idle
from ._workflows.learn import learn_hamiltonian
from ._workflows.reconstruct import reconstruct
from ._workflows.select import select_terms

_former_modules.register()

try:
    __version__ = version("qiskit-hamrecon")
except PackageNotFoundError:
    __version__ = "unknown"

__all__ = [
    "DynamicsPlan",
    "IdleChip",
    "IdlePlan",
    "MeasurementPlan",
    "Measurements",
    "Reconstruction",
    "ReconstructionWarning",
    "Status",
    "build_circuits",
    "build_pubs",
    "eigenstate_circuit",
    "fidelity",
    "learn_dynamics",
    "learn_hamiltonian",
    "learn_idle",
    "load_operators",
    "load_runs",
    "measure",
    "models",
    "reconstruct",
    "reconstruct_dynamics",
    "reconstruct_idle",
    "reconstruct_many",
    "save_runs",
    "select_terms",
]
