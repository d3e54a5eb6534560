"""The measured values beside the simulated ones, as a result keeps them for its plots."""

import numpy as np

from ..._results.changes import LARGEST_CURVES, WORST_CURVES, Changes, Curves
from ..fits.simulation.fit import SimulationFit

_FEWEST_POINTS, _POINTS_PER_RADIAN, _MOST_POINTS = 60, 10, 3000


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
    largest = np.argsort(-table[:, 3], kind="stable")[:LARGEST_CURVES]
    worst = np.argsort(-table[:, 4], kind="stable")
    chosen = table[np.r_[largest, worst[~np.isin(worst, largest)][:WORST_CURVES]], :3].astype(int)

    times = np.concatenate([patch.block.times for patch in patches])
    count = np.clip(
        _POINTS_PER_RADIAN * abs(fit.x).max() * np.ptp(times), _FEWEST_POINTS, _MOST_POINTS
    )
    times = np.linspace(times.min(), times.max(), int(count))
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
