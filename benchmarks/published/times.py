"""The tables on the speed of the eigenstate routes, and the machine that they were timed on."""

import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

from .. import budgets, speed
from .run import Run
from .tables import table


def machine(run: Run) -> str:
    info = Path("/proc/cpuinfo")
    names = re.findall(r"model name\s*: (.*)", info.read_text()) if info.exists() else []
    name = re.sub(r"\((R|TM)\)", "", names[0]) if names else platform.machine()
    return (
        f"The times are from {os.cpu_count()} cores ({name}), with one BLAS thread a process, "
        f"Qiskit {version('qiskit')} and Aer {version('qiskit-aer')}."
    )


def routes(run: Run) -> str:
    exact, noisy, correlation, ground, dmrg, search, bfgs, maxent = speed.PROBLEMS
    full = [
        *((name, width) for name in (exact, noisy) for width in (100, 1000)),
        (correlation, 200),
        (ground, 16),
        (dmrg, 100),
        (search, 8),
        (search, 10),
        (bfgs, 7),
        (maxent, 8),
    ]
    calls = run.size(full, quick=[(name, 4) for name in speed.PROBLEMS])
    rows = [
        (name, f"{width:,}", fit["status"], _infidelity(fit), fit["seconds"], fit["gigabytes"])
        for (name, width), fit in run.isolated(speed.route_case, calls).items()
    ]
    return table(("Route", "Qubits", "Status", "1 − fidelity", "Seconds", "Peak GB"), rows)


def _infidelity(fit: dict) -> float | str:
    return "< 1e-12" if fit["infidelity"] < 1e-12 else fit["infidelity"]


def overruns(run: Run) -> str:
    names = run.size(list(budgets.CASES), quick=["500 noisy operators on 8 qubits"])
    fits = run.isolated(budgets.overrun_case, [(name, 2) for name in names])
    rows = [(name, fit["seconds"], fit["status"]) for (name, _), fit in fits.items()]
    return table(("Case", "Seconds, with `max_time=2`", "Status"), rows)
