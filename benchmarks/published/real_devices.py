"""The tables and pictures of the page on real hardware."""

from base64 import b64decode
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .. import hardware, hardware_dynamics
from .run import Run
from .tables import (
    Fits,
    count,
    determined,
    error_and_bar,
    inside,
    plus_minus,
    pooled,
    share_determined,
    table,
    worst,
)

VERDICTS = ("Determined", "Inconsistent", "In 95%", "Worst")
TROTTER = {
    "ionq_4": "4 qubits of IonQ",
    "kawasaki_4": "4 qubits of ibm_kawasaki",
    "kawasaki_6": "6 qubits of ibm_kawasaki",
}


def singlets(run: Run) -> str:
    names, fidelities, _ = zip(*hardware.singlet_runs(Path(run.data)), strict=True)
    is_good = np.array(fidelities) >= hardware.GOOD_FIDELITY
    good, poor = (np.flatnonzero(marks).tolist() for marks in (is_good, ~is_good))
    good, poor = run.size((good, poor), quick=(good[:1], poor[:1]))

    def fitted(way: str, numbers: list[int]) -> dict[str, Fits]:
        calls = [(run.data, model, way, k) for model in hardware.RING_MODELS for k in numbers]
        fits = run.parallel(hardware.singlet_case, calls)
        return {
            model: [fits[run.data, model, way, k] for k in numbers]
            for model in hardware.RING_MODELS
        }

    cells = fitted("default", good)
    singlet_figure([names[k] for k in good], cells).savefig(run.figures / "singlets.png", dpi=100)
    for label, way, numbers in (
        ("All three", "default", good),
        ("All three, by the commutators alone", "commutators", good),
        ("All three, by the fit for wide ground states", "state", good),
        ("The same, from the basis ZZZZ alone", "Z", good),
        (f"All three, on the {len(poor)} poorer runs", "default", poor),
    ):
        cells[label] = [*chain(*fitted(way, numbers).values())]
    rows = [(label, *_verdicts(fits), *_sizes(fits)) for label, fits in cells.items()]
    title = f"{len(good)} runs of fidelity {hardware.GOOD_FIDELITY} or more"
    return table((title, *VERDICTS, "Median error", "Rms error", "Median error bar"), rows)


def singlet_figure(names: list[str], cells: dict[str, Fits]) -> Figure:
    """Draw every run in the two models that have one unknown coupling."""
    figure = Figure((9, 3.6), layout="constrained")
    devices = np.array([name.split("_")[1] for name in names])
    places = np.arange(len(names)) + np.cumsum(np.r_[0, devices[1:] != devices[:-1]])
    panels = {"Two bonds": "One pair of bonds / the other", "XXZ": "ZZ / (XX + YY) coupling"}
    axes = figure.subplots(1, 2, sharey=True)
    styles = {True: {"color": "C0"}, False: {"color": "0.55", "markerfacecolor": "white"}}
    for ax, (model, title) in zip(axes, panels.items(), strict=True):
        fits = cells[model]
        values = 1 + np.array([fit["errors"][0] for fit in fits])
        reach = 1.96 * np.array([fit["bars"][0] for fit in fits])
        sure = np.array([fit["status"] == "determined" for fit in fits])
        ax.axhline(1, color="k", linewidth=1, label="true value")
        for kind, label in ((True, "determined"), (False, "not determined")):
            marks = sure == kind
            ax.errorbar(
                places[marks], values[marks], reach[marks], fmt="o", label=label, **styles[kind]
            )
        ticks = {device: places[devices == device].mean() for device in devices}
        ax.set_xticks(list(ticks.values()), list(ticks))
        ax.set(title=title, xlabel="runs, by IBM device")
    axes[0].set_ylabel("fitted ratio, with its 95% interval")
    axes[0].legend(loc="upper left")
    return figure


def gibbs_states(run: Run) -> str:
    numbers = [k for k, (beta, *_) in enumerate(hardware.gibbs_runs(Path(run.data))) if beta]
    states = run.size(numbers, quick=numbers[:1])
    cells = run.cells(hardware.gibbs_case, {(run.data, way): states for way in ("auto", "maxent")})
    rows = []
    for (_, method), fits in cells.items():
        thermal = [fit for fit in determined(fits) if fit["beta"] is not None]
        betas = (
            f"{plus_minus(fit['beta'], fit['beta_std'])} ({fit['meant']:g})" for fit in thermal
        )
        rows.append((f'`"{method}"`', *_verdicts(fits), "; ".join(betas)))
    return table(("Method", *VERDICTS, "β where determined (and as meant)"), rows)


def kagome(run: Run) -> str:
    names = list(hardware.kagome_runs(Path(run.data))[1])
    fits = run.parallel(
        hardware.kagome_case, [(run.data, name) for name in run.size(names, names[:1])]
    )
    rows = [(f"`{name}`", fit["status"], fit["failed"]) for (_, name), fit in fits.items()]
    return table(("Run", "Status", "Checks that fail"), rows)


def _sizes(fits: Fits) -> tuple[float, ...]:
    return float(np.median(abs(pooled(fits, "errors")))), *error_and_bar(fits)


def _verdicts(fits: Fits) -> tuple[Any, ...]:
    return share_determined(fits), count(fits, "inconsistent"), inside(fits), worst(fits)


def ions(run: Run) -> str:
    (fit,) = run.serial(hardware_dynamics.ions, [(run.data, run.size(600, quick=10))]).values()
    (run.figures / "ions.png").write_bytes(b64decode(fit["picture"]))
    means = {f"Mean at distance {k}": value for k, value in ((1, 415), (2, 204), (3, 113))}
    return _compared([("Ten ions; per second", fit, means | {"J01": 379, "J89": 391})])


def transmons(run: Run) -> str:
    cases = (
        hardware_dynamics.beating_qubit,
        hardware_dynamics.zz_fringes,
        hardware_dynamics.transmon_chain,
    )
    beat, zz, line = (run.parallel(case, [(run.data,)])[run.data,] for case in cases)
    (run.figures / "transmon-chain.png").write_bytes(b64decode(line["picture"]))
    return _compared(
        [
            ("Six transmons; MHz", line, line["references"]),
            ("Two Ramsey fringes; kHz", zz, {"ZZ": -304.8}),
            ("A beating qubit; kHz", beat, {"Frequency": 43.349, "Splitting": 7.136}),
        ]
    )


def small_sets(run: Run) -> str:
    def fits(case: Any, keys: Any) -> dict[Any, dict[str, Any]]:
        keys = run.size(list(keys), quick=list(keys)[:1])
        return {
            call[1]: fit for call, fit in run.parallel(case, [(run.data, k) for k in keys]).items()
        }

    (qubits,) = run.parallel(hardware_dynamics.idle_qubits, [(run.data,)]).values()
    (atoms,) = run.parallel(hardware_dynamics.two_atoms, [(run.data,)]).values()
    calibrated = {"Z0": -0.0953, "Z1": -0.1821, "Z2": -0.0755, "Z0 Z1": 0.1239, "Z1 Z2": 0.0962}
    sets = [
        ("Three idle qubits of ibm_cusco; rad/µs", qubits, calibrated),
        ("Two atoms of QuEra's Aquila; rad/µs", atoms, {"ΣX": 7.92, "n0 n1": 13.1, "Σn": -1.5}),
    ]
    for name, fit in fits(hardware_dynamics.trotter, TROTTER).items():
        sets.append((f"Trotter steps on {TROTTER[name]}", fit, {"even": -0.15, "odd": -0.15}))
    dates = fits(hardware_dynamics.one_ion, hardware_dynamics.one_ion_dates(run.data)).values()
    misses = [
        abs(value - reference) / std
        for fit in dates
        for (value, std), reference in zip(fit["terms"].values(), fit["reference"], strict=True)
    ]
    drifting = fits(hardware_dynamics.drifting_qubit, range(7)).values()
    bars = [fit["terms"]["Z0"][1] for fit in drifting]
    rows = [
        (
            "One ion's idle gate",
            *_several(list(dates)),
            "X, Y, Z",
            "",
            "",
            f"to {max(misses):.1f}σ",
        ),
        (
            "A drifting transmon; rad/µs",
            *_several(list(drifting)),
            "Z",
            f"± {min(bars):.3f} to {max(bars):.3f}",
            "No constant H",
        ),
    ]
    return _compared(sets, rows)


def _several(fits: Fits) -> tuple[str, str]:
    misfits = [fit["misfit"] for fit in fits]
    return f"{share_determined(fits)} determined", f"{min(misfits):.1f} to {max(misfits):.1f}"


def _compared(sets: list[tuple[str, dict[str, Any], dict[str, float]]], more: Any = ()) -> str:
    rows = []
    for title, fit, references in sets:
        start = (title, fit["status"], fit["misfit"])
        for name, reference in references.items():
            value, std = fit["terms"][name]
            miss = f"{abs(value - reference) / std:.1f}σ"
            rows.append(
                (*start, name, plus_minus(value, std), f"{reference}".replace("-", "−"), miss)
            )
            start = ("", "", "")
    return table(
        ("Data", "Status", "χ² / dof", "Term", "Fit", "Reference", "Apart"), [*rows, *more]
    )
