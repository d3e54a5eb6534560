"""Fit Ehrenfest's equations, whose two sides are both measured.

Plain least squares would shrink H by the noise of the integrals. So the rows are weighted by their
covariance at the fitted H, and their slopes are taken at the nearest values that solve them: the
Gauss-Helmert model. The weights leave out which strings shared shots, and the errors put that back.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ..._clock import spend
from ..._operators.decompositions import eigh, invert, lstsq
from ..._operators.paulis import Paulis
from ..._problem.problem import Problem
from ..._solvers.error_budget import Source
from ..._solvers.fit import FREE, ROUNDING
from ..._solvers.least_squares.covariance import Covariance, Inverse
from .decoherence import Decoherence
from .equations import Equations
from .errors import Errors
from .jackknife import blockings, jackknife_factors
from .misfit import is_misfit
from .omissions import FittedHamiltonian, Scores

_MOST_STEPS, _SETTLED = 8, 0.5  # A step under this many errors ends the fit.
_TOO_GOOD = 0.8  # Of χ² for each degree of freedom: the excess variance was overestimated.
_NOISE_SIGMAS = 3  # Statistics: information within this many errors of the noise's is none.
_RIDGE = 1e-4  # Of a row's variance. Rows of linked probes can depend on each other.
# Operations in `errors`, at two for each dense product. The first counts for each value and pair of
# unknowns, over two products. The second counts for each triple, over the six that widen them.
_SPREAD_COST, _WIDENING_COST = 4, 12


@dataclass(frozen=True, eq=False)
class EhrenfestFit:
    """The equations at one x.

    Attributes:
        free: The entries of x that are fitted.
        unknowns: Those of `decoherence`, and then of the calibration, in units of their priors.
        excess: The variance of each row beyond what the known errors explain.
        left_out: Marks the rows that get no weight.
        values: The nearest that solved the equations one step ago.
    """

    equations: Equations
    x: np.ndarray
    free: np.ndarray
    decoherence: Decoherence | None
    values: np.ndarray
    unknowns: np.ndarray | None = None
    excess: float = 0.0
    left_out: np.ndarray | bool = False

    @cached_property
    def response(self) -> sparse.csr_array:
        """The change of the rows with the values."""
        return self.equations.change + self.equations.columns.response(self.x)

    @cached_property
    def nuisance(self) -> sparse.csr_array:
        columns = [-self.response @ self.equations.series.calibration]
        if self.decoherence is not None:
            columns.insert(0, self.decoherence.columns(self.equations, self.response, self.values))
        return sparse.hstack(columns, format="csr")

    @cached_property
    def residuals(self) -> np.ndarray:
        plain = self.response @ self.equations.series.values
        return plain if self.unknowns is None else plain + self.nuisance @ self.unknowns

    @cached_property
    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """The change of each row under a cruder rule, and the variance that this suggests."""
        series, equations = self.equations.series, self.equations
        response = self.equations.quadrature_errors.response(self.x)
        change = response @ series.values
        squares = change**2 - (response * response) @ self._variances
        # Probes of one kind, such as all the Z, err alike.
        letters = equations.probes.codes[equations.probe_of] & 3
        kinds = letters @ 4 ** np.arange(letters.shape[1])
        _, groups = np.unique(np.c_[kinds, equations.intervals], axis=0, return_inverse=True)
        means = np.bincount(groups.ravel(), squares) / np.bincount(groups.ravel())
        return change, means[groups.ravel()].clip(min=0)

    @cached_property
    def variances(self) -> np.ndarray:
        """Of each row, without the `excess`."""
        return (self.response * self.response) @ self._variances + self.quadrature[1] + ROUNDING**2

    @cached_property
    def weights(self) -> Inverse:
        shots = self.response @ sparse.diags_array(np.sqrt(self._variances))
        variances = self.quadrature[1] + self.excess + _RIDGE * self.variances + ROUNDING**2
        variances = np.where(self.left_out, FREE**2, variances)
        return Covariance.of(len(variances), sparse.diags_array(variances), shots).inverse()

    @cached_property
    def slopes(self) -> sparse.csr_array:
        """By the free entries of x, and then by the unknowns."""
        by_x = self.equations.columns.matrix(self.values)[:, self.free]
        return sparse.hstack([by_x, self.nuisance], format="csr")

    @cached_property
    def inverse(self) -> np.ndarray:
        """The inverse of the information on all that is fitted."""
        information = self.weights.quadratic(self.slopes)
        scale = information.diagonal()[: len(self.free)].max(initial=0)
        # Values that never move give no information at all. The times then set what "free" means.
        least = max(1e-12 * scale, (np.ptp(self.equations.series.times) / FREE) ** 2)
        priors = np.r_[np.full(len(self.free), least), np.ones(self.nuisance.shape[1])]
        information += np.diag(priors + 1e-13 * information.diagonal())
        return invert(information)

    @cached_property
    def step(self) -> np.ndarray:
        return -self.inverse @ self._gradient

    @cached_property
    def chi2(self) -> float:
        """What is left after the `step`."""
        priors = 0 if self.unknowns is None else self.unknowns @ self.unknowns
        return max(
            0.0,
            float(
                self.residuals @ (self.weights @ self.residuals)
                + priors
                + self._gradient @ self.step
            ),
        )

    @property
    def dof(self) -> int:
        return max(len(self.equations) - len(self.free), 0)

    @property
    def misfits(self) -> bool:
        return is_misfit(self.chi2, self.dof)

    @property
    def beyond_noise(self) -> float:
        """The part of χ² that the `excess` accounts for."""
        return float(self.chi2 * self.excess / (self.excess + self.variances.mean()))

    @property
    def missed_share(self) -> float:
        """The misfit beyond the known errors, as a share of a typical change."""
        changes = self.equations.change @ self.equations.series.values
        return float(np.sqrt(self.excess / (np.mean(changes**2) + 1e-30)))

    def terms(self) -> FittedHamiltonian:
        times = self.equations.series.times
        step = np.diff(times)[self.equations.intervals].max()
        return FittedHamiltonian(self.equations.sums, self.x, self.free, step, np.ptp(times))

    def scores(self, terms: FittedHamiltonian) -> tuple[Paulis, Scores]:
        """Test the absent strings whose equations were measured."""
        strings = terms.absent(terms.sums.terms[:0])
        columns, whole = self.equations.further_columns(strings, self.values)
        columns, count = columns[:, np.flatnonzero(whole)], self.slopes.shape[1]
        quadratic = self.weights.quadratic(sparse.hstack([self.slopes, columns], format="csr"))
        coupled, information = quadratic[:count, count:], quadratic[count:, count:]
        slope = columns.T @ (self.weights @ self.residuals) + self.step @ coupled
        return strings[whole], Scores(-slope, information, coupled, self.inverse.__matmul__)

    def moved(self) -> EhrenfestFit:
        x, count = self.x.copy(), len(self.free)
        x[self.free] += self.step[:count]
        pulls = self.weights @ (self.residuals + self.slopes @ self.step)
        values = self.equations.series.values - self._variances * (self.response.T @ pulls)
        unknowns = self.step[count:] + (0 if self.unknowns is None else self.unknowns)
        return replace(self, x=x, values=values, unknowns=unknowns)

    def settled(self) -> EhrenfestFit:
        fit = self if self.unknowns is not None else self.moved()
        for _ in range(_MOST_STEPS):
            step = fit.step[: len(fit.free)]
            if (step**2 <= _SETTLED**2 * fit.inverse.diagonal()[: len(step)]).all():
                break
            fit = fit.moved()
        return fit

    def with_excess(self) -> EhrenfestFit:
        """Add to every row the variance that brings χ² down to its degrees of freedom."""
        fit = self
        for _ in range(_MOST_STEPS):
            ratio, moved = fit.chi2 / max(fit.dof, 1), fit.moved()
            if not fit.misfits and (not fit.excess or ratio > _TOO_GOOD):
                break
            # Errors of consecutive rows cancel, so a smooth misfit meets less than their variance.
            known = np.mean(fit.variances) / 4
            excess = np.clip(
                (fit.excess + known) * ratio - known, fit.excess / 10, np.mean(moved.residuals**2)
            )
            fit = replace(moved, excess=float(excess))
        return fit.settled()

    def errors(self) -> Errors:
        """Return those of the free entries of x, from the curvature of χ² and three corrections.

        The shots' true covariance replaces the weights' one. The quadrature's error counts as a
        bias. And where the fit has a misfit, the jackknife's error is taken if it is the larger.
        """
        series, count = self.equations.series, len(self.free)
        if not count:
            return Errors(np.empty((0, 0)), {series.source: np.empty(0)}, np.empty(0))
        spend(_SPREAD_COST * len(series.values) * float(count) ** 2)
        by_rows = self.weights @ (self.slopes @ self.inverse[:, :count])
        by_values = self.response.T @ by_rows
        shots = by_values.T @ (series.covariance @ by_values)
        assumed = by_values.T @ (self._variances[:, None] * by_values)
        bias = self.quadrature[0] @ by_rows
        biases = (np.outer(bias, bias) + np.diag(bias**2)) / 2
        plain = self.inverse[:count, :count] + shots - assumed + biases

        by_priors = self.inverse[count:, :count] ** 2
        rates = np.flatnonzero([] if self.decoherence is None else self.decoherence.of_decay)
        variances = {
            Source.DECAY: by_priors[rates].sum(axis=0),
            Source.READOUT: np.delete(by_priors, rates, axis=0).sum(axis=0),
            Source.INTEGRATION: self.quadrature[1] @ by_rows**2 + bias**2,
            Source.MISFIT: self.excess * np.sum(by_rows**2, axis=0),
        }
        variances[series.source] = plain.diagonal() - sum(variances.values())
        factors = np.sqrt(self._jackknife()) if self.excess else np.ones(count)
        wider, widen = plain * np.outer(factors, factors), self._without_noise()
        total = widen @ wider @ widen.T
        variances[Source.DRIFT] = (wider - plain).diagonal()
        variances[Source.NONLINEARITY] = (total - wider).diagonal()
        return Errors(total, variances, np.sum(widen @ shots * widen, axis=1))

    def _jackknife(self) -> np.ndarray:
        series, starts, free = (
            self.equations.series,
            self.equations.intervals,
            slice(len(self.free)),
        )

        def without(runs: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            fit = replace(
                self,
                left_out=np.isin(series.runs[starts], runs) & np.isin(series.times[starts], times),
            )
            return fit.step[free], fit.inverse.diagonal()[free]

        schemes = blockings(series.runs[starts], series.times[starts])
        return jackknife_factors(
            [[without(*block) for block in scheme] for scheme in schemes],
            self.inverse.diagonal()[free],
        )

    def _without_noise(self) -> np.ndarray:
        """Noise in the integrals passes for information. Return the map that widens x for that."""
        count, rng = len(self.free), np.random.default_rng(0)
        noise = (
            replace(self, values=rng.normal(self.values, np.sqrt(self._variances))).slopes
            - self.slopes
        )
        sizes, axes = eigh(self.inverse[:count, :count])
        errors = np.sqrt(sizes.clip(min=1e-300))
        information = self.weights.quadratic(noise)
        spend(2.0 * count * (count + len(information)) ** 2)
        steps = self.inverse[:, :count] @ (axes / errors)  # One error each, the unknowns refitted.
        shares, turn = eigh(steps.T @ information @ steps)
        rows = max(np.median(np.bincount(noise.indices, minlength=count)[:count]), 1)
        real = (1 - shares * (1 + _NOISE_SIGMAS * np.sqrt(2 / rows))).clip(min=1 / FREE)
        spend(_WIDENING_COST * float(count) ** 3)
        return (axes * errors) @ (turn / real) @ turn.T @ (axes / errors).T

    @property
    def _variances(self) -> np.ndarray:
        return self.equations.series.variances

    @cached_property
    def _gradient(self) -> np.ndarray:
        gradient = self.slopes.T @ (self.weights @ self.residuals)
        gradient[len(self.free) :] += 0 if self.unknowns is None else self.unknowns
        return gradient


def fit_ehrenfest(problem: Problem, equations: Equations) -> EhrenfestFit:
    """Unless `state_error` is 0, allow for decoherence."""
    x, free = np.zeros(problem.size), np.arange(problem.size - (problem.anchor is not None))
    x[len(free) :] = 0 if problem.anchor is None else problem.anchor_size
    matrix = equations.columns.matrix(equations.series.values)
    slopes, rest = matrix[:, free], equations.change @ equations.series.values + matrix @ x
    x[free] -= lstsq((slopes.T @ slopes).toarray(), slopes.T @ rest, rcond=1e-12)
    fit = EhrenfestFit(
        equations,
        x,
        free,
        None if problem.priors.state_error == 0 else Decoherence(equations.series),
        equations.series.values,
    ).settled()
    if fit.decoherence is None or fit.unknowns is None:
        return fit
    scale = max(fit.chi2 / max(fit.dof, 1), 1)
    nuisance = slice(len(free), None)
    decay = fit.decoherence.decay_seen(
        fit.unknowns + fit.step[nuisance], scale * fit.inverse[nuisance, nuisance]
    )
    if not decay:
        return fit
    return replace(fit, decoherence=Decoherence(equations.series, decay), unknowns=None).settled()
