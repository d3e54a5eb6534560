"""The measured values beside the simulated ones, as a result keeps them for its plots."""

import numpy as np

from ..._results.changes import Changes, Curves, curves_to_show, times_to_draw
from ..fits.simulation.fit import SimulationFit


def points_of(fit: SimulationFit, unit: float) -> Changes:
    point, parts, names = fit.point, [], []
    for patch in fit.model.patches:
        block, observables = patch.block, patch.detection.observables.names()
        run, time, observable = cells = np.nonzero(np.isfinite(block.errors))
        times, fitted = block.times[time] * unit, patch.values(fit.theta, point)
        parts.append(
            (block.runs[run], times, times, block.values[cells], fitted[cells], patch.errors[cells])
        )
        names += [observables[k] for k in observable]
    return Changes(tuple(names), *map(np.concatenate, zip(*parts, strict=True)))


def curves_of(fit: SimulationFit, unit: float) -> Curves:
    """Follow the observables that move most, and then those that the fit misses most."""
    point, patches, rows = fit.point, fit.model.patches, []
    for number, patch in enumerate(patches):
        block, seen = patch.block, np.isfinite(patch.block.errors)
        misfit = np.sum(
            ((block.values - patch.values(fit.theta, point)) / block.errors) ** 2, axis=1
        )
        runs, columns = cells = np.nonzero(seen.any(axis=1))
        rows.append(
            np.c_[np.full(len(runs), number), runs, columns, block.motion[cells], misfit[cells]]
        )
    table = np.vstack(rows)
    chosen = table[curves_to_show(table[:, 3], table[:, 4]), :3].astype(int)

    times = np.concatenate([patch.block.times for patch in patches])
    times = times_to_draw(times.min(), times.max(), abs(fit.x).max())
    if fit.model.unknowns.generator.layers is not None:
        times = np.unique((times * unit).round()) / unit
    lines = {
        (k, run): patches[k].curves(fit.theta, point, run, times)
        for k, run in {*map(tuple, chosen[:, :2])}
    }
    return Curves(
        tuple(patches[k].detection.observables.names()[column] for k, _, column in chosen),
        np.array([patches[k].block.runs[run] for k, run, _ in chosen], float),
        times * unit,
        np.array([lines[k, run][:, column] for k, run, column in chosen]),
    )
