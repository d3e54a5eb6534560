"""Pickles name a class or function by its module, so the modules of past releases must resolve."""

import importlib
import sys
from types import ModuleType

# For each former module, the modules that now hold what users' pickles may name in it.
_MOVED = {
    "_inference": (),
    "_inference.reconstruct": ("_workflows.reconstruct",),
    "_measuring.counts": ("_data.counts",),
    "_measuring.estimation": ("_measuring.measure",),
    "_measuring.measurements": ("_data.measurements",),
    "_measuring.observations": ("_data.observations",),
    "_workflow": ("_workflows.learn", "_workflows.batch"),
}


def register() -> None:
    """Make each former module importable."""
    for former, present in _MOVED.items():
        module = ModuleType(f"{__package__}.{former}")
        for name in present:
            members = vars(importlib.import_module(f".{name}", __package__))
            vars(module).update({k: v for k, v in members.items() if not k.startswith("_")})
        sys.modules[module.__name__] = module
