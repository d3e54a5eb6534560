"""Every part, in the order in which they run. Each fills the place of its name in the manual."""

from collections.abc import Callable
from dataclasses import dataclass

from . import chip, eigenstates, evolution, models, paper, real_devices, state_fits, times, twirled
from .run import Run


@dataclass(frozen=True)
class Part:
    name: str
    table: Callable[[Run], str]
    minutes: float  # A rough wall time on two cores.
    needs_data: bool = False

    def is_called(self, word: str) -> bool:
        return self.name == word or self.name.startswith(f"{word}-")


PARTS = (
    Part("hardware-singlets", real_devices.singlets, 1.5, needs_data=True),
    Part("hardware-gibbs", real_devices.gibbs_states, 0.3, needs_data=True),
    Part("hardware-kagome", real_devices.kagome, 0.2, needs_data=True),
    Part("calibration-shots", eigenstates.ideal_shots, 1.1),
    Part("calibration-models", eigenstates.other_models, 1.7),
    Part("calibration-missing", eigenstates.missing_terms, 2.0),
    Part("calibration-devices", eigenstates.devices, 1.3),
    Part("calibration-coherent", eigenstates.coherent_errors, 2.1),
    Part("twirling-devices", twirled.devices, 22),
    Part("twirling-runtime", twirled.against_runtime, 1.0),
    Part("calibration-search", twirled.search_on_devices, 2.0),
    Part("calibration-hidden", eigenstates.hidden_terms, 3.3),
    Part("calibration-states", eigenstates.imperfect_states, 1.8),
    Part("hardware-ions", real_devices.ions, 0.8, needs_data=True),
    Part("hardware-transmons", real_devices.transmons, 0.3, needs_data=True),
    Part("hardware-series", real_devices.small_sets, 1.5, needs_data=True),
    Part("evolution-faults", evolution.faults, 3.0),
    Part("evolution-accuracy", evolution.accuracy, 6.5),
    Part("chip-backends", chip.fake_backends, 2.0),
    Part("chip-faults", chip.faults, 7.0, needs_data=True),
    Part("chip-experiments", chip.against_experiments, 11, needs_data=True),
    Part("chip-simulator", chip.simulator, 1.0),
    Part("ground-counts", state_fits.z_counts, 9.5),
    Part("ground-faults", state_fits.faults, 2.0),
    Part("ground-devices", state_fits.wide_devices, 2.5),
    Part("hundred-qubits", models.hundred_qubits, 24),
    Part("truncated-states", models.truncated_states, 0.3),
    Part("finding-terms", models.selection, 1.0),
    Part("finding-windows", models.windows, 0.2),
    Part("paper-noise", paper.noise, 1.7),
    Part("paper-stop-rule", paper.stop_rule, 1.5),
    # These are timed, so nothing else should run beside them.
    Part("paper-exact", paper.exact, 3.5),
    Part("ground-lattices", state_fits.lattices, 16, needs_data=True),
    Part("speed-routes", times.routes, 3.0),
    Part("speed-twirling", twirled.building, 0.3),
    Part("speed-evolution", evolution.times, 2.0),
    Part("speed-chip", chip.wide, 2.3, needs_data=True),
    Part("speed-overruns", times.overruns, 1.0),
    Part("speed-machine", times.machine, 0),
)
