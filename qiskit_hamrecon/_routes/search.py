"""The global search from the a_i alone, for any level (Hou et al., arXiv:1903.06569).

H̃ = Σ x_i (A_i - a_i) must have a null vector ψ with ⟨ψ|A_i|ψ⟩ = a_i. That is m equations in m - 1
unknowns, with a local minimum for nearly every level. So many starts are run, the promising ones
are polished by a level fit, and the search stops once it has seen all that could fit.
"""

from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from .._clock import Deadline
from .._operators.decompositions import diagonalisation_cost
from .._operators.matrices import MAX_DENSE_QUBITS, require_dense
from .._problem.convention import FAR_TOO_VAGUE, NEAR, allowed, log_evidence
from .._problem.problem import MAX_REFINED_QUBITS, Problem
from .._problem.run import Run
from .._solvers.fit import Fit, Sample, unit
from .._solvers.levels.eigenstate import ROUNDED_CHI2, Guess, LevelPoint, polish, summarise
from .._solvers.search.screening import CLOSE, Ends
from .._solvers.search.starts import MatrixExponentialStarts, ScreenedStarts
from .levels import (
    can_shrink,
    fit_with_shrink,
    noise_goal,
    rivals_of,
    starting_points,
    through_matrix_exponential,
)
from .linear.constraints import LinearModel
from .linear.null_vector import fit_linear
from .linear.survey import survey
from .outcome import Outcome, Provisional
from .parallel import batches
from .plateaus import with_checked_errors, within_priors

_LEAST_DIAGONALISATIONS = 100  # Measured: a search that has no time for these finds nothing.
_SURELY_EXACT = 1e-2  # χ² for residuals of 1e-10, which no false minimum is likely to reach.
_NEAR_MISS = 1e10  # χ² for residuals of 1e-4.

# Which ends of a batch get a polish. All are guesses, checked on the search benchmark.
_POLISHED_PER_BATCH = 12
_PLAUSIBLE_CHI2 = 25  # On noisy data: any end within 5σ.

# When two ends, or two minima, are the same one. Guesses, well inside one basin.
_SAME_DIRECTION = 0.02  # 1 - cosine, times the dimension.
_SAME_STATE = 0.97  # The overlap.
_SAME_CHI2 = 0.02

# When to stop: after this many returns to the best minimum. Tuned on the calibration benchmark.
_EXACT_RETURNS, _NOISY_RETURNS = 200, 60
_LEAST_STARTS = 1500

# Where the twin of a near miss is looked for, in radians. Measured on chains with a weak bond.
_FOLD_REACH = 0.1
_FOLD_DISTANCES = (1e-3, 1e-2, 4e-2)
_FOLD_DRAWS = 6  # After each batch, in random directions.
_FOLD_GAIN = 0.1  # A twin counts if it cuts χ² to this share.

# An exact rival's χ² may exceed the best by this factor and this amount: rounding varies so much.
_ROUNDING_FACTOR, _ROUNDING_CHI2 = 1e4, 1e-5


def attempt(problem: Problem, run: Run, provisional: Provisional | None) -> Outcome | None:
    """Search, unless a provisional linear answer is all that can be had."""
    if provisional is None:
        problem.require_means("auto")
        require_matrices(problem, "A search from the a_i alone")
        return search(problem, run, screened=True)
    # On noisy data, levels have already been tried all over an informative answer's errors.
    if not problem.has_means or (provisional.informative and not problem.exact):
        return None
    # On more qubits than a level fit reaches, only a search from nominal coefficients can succeed.
    guided = problem.initial is not None and not provisional.informative
    if problem.num_qubits > (MAX_DENSE_QUBITS if guided else MAX_REFINED_QUBITS):
        return None
    cost = diagonalisation_cost(problem.stack.dimension, np.iscomplexobj(problem.stack.rows))
    if not run.deadline.affords(_LEAST_DIAGONALISATIONS * cost):
        return None
    outcome = search(problem, run, screened=True, span=provisional.span)
    # Many equations that hold while no level fits mean that the state may be mixed.
    mixed = provisional.informative or (run.finished and provisional.overdetermined)
    return None if mixed and not outcome.best.acceptable else outcome


def matrix_exponential_bfgs(problem: Problem, run: Run) -> Outcome:
    """Search as the paper does: by BFGS on the matrix-exponential objective, from many starts."""
    require_matrices(problem, "method='bfgs'")
    problem.require_means("bfgs")
    return search(problem, run, screened=False)


def require_matrices(problem: Problem, what: str) -> None:
    """Refuse a problem that is too wide to diagonalise, and name the routes that are not."""
    mend = (
        "Measure with plan='commutator' and use method='auto', which then needs no matrices; or, "
        "for a ground state, pass level=0 and use method='auto'."
    )
    require_dense(problem.num_qubits, what, mend)


@dataclass(eq=False)
class _Minimum:
    point: LevelPoint
    fit: Fit
    allowed: bool
    trace: np.ndarray | None
    log_evidence: float
    hits: int = 1

    @property
    def solves(self) -> bool:
        return self.allowed and self.fit.acceptable


def search(
    problem: Problem, run: Run, *, screened: bool, span: np.ndarray | None = None
) -> Outcome:
    """Search the span of the rows of `span`, by the fast screen or by the paper's BFGS."""
    states = list(range(len(problem.measured)))
    if problem.exact:
        # Each state but the last narrows the space down to the directions that it leaves free.
        while len(states) > 1:
            lead = states.pop(0)
            alone = _Search(problem, run, screened, span, [lead], [problem.samples[lead]]).run()
            if alone.best.acceptable:
                span = alone.best.open_span
    return _Search(problem, run, screened, span, states, problem.samples).run()


def _twin_distances(fit: Fit) -> np.ndarray | None:
    """Return how far along each axis a solution may lie, if the fit is a near miss.

    Both are stationary points of the level's energy. If that is cubic between them, a miss by E at
    curvature κ puts the twin √(6E/κ) away. On the fold itself κ vanishes.
    """
    near = ROUNDED_CHI2 < fit.chi2 < _NEAR_MISS and 0 < fit.widest < _FOLD_REACH
    return np.sqrt(6 * np.sqrt(fit.chi2) * fit.sigmas) if near else None


class _Search:
    def __init__(
        self,
        problem: Problem,
        run: Run,
        screened: bool,
        span: np.ndarray | None,
        leads: Sequence[int],
        samples: Sequence[Sample],
    ) -> None:
        self.problem, self.control, self.samples = problem, run, samples
        self.joint = len(samples) == len(problem.measured)
        self.leads = leads if self.joint else [0]
        self.steps = ("search", "bfgs", "polish") if screened else ("bfgs", "polish")
        self.basis = problem.orthonormal(span)
        self.sources: list[ScreenedStarts] = []
        for lead in leads:
            sample = problem.mean_sample(lead)
            shared = (problem.stack, sample, self.basis, problem.signs, problem.initial, run.seed)
            self.sources.append(
                ScreenedStarts(*shared)
                if screened
                else MatrixExponentialStarts(*shared, noise_goal(sample, run.epsilon))
            )
        # Where the data can measure a device's shrink, a fit without it would favour wrong levels.
        self.fits_shrink = not problem.exact and not problem.means_alone
        self._polish = fit_with_shrink if self.fits_shrink else polish
        self.minima: list[_Minimum] = []
        self.visited: list[tuple[np.ndarray, np.ndarray, _Minimum]] = []
        self.starts, self.least_misfit = 0, np.inf
        self.rng = np.random.default_rng(run.seed)

    def run(self) -> Outcome:
        finished = len(self.basis) == 1
        with self.control.stoppable():
            finished = finished or self._explore()
        if not self.minima:
            lean = self.basis @ self.sources[0].sample.means
            x = unit(-(lean + 1e-12) @ self.basis)
            for start in starting_points(self.problem.stack, self.samples, x, 4):
                self._add(self._polish(start, self.control.deadline), None)
        with self.control.stoppable():
            return self._concluded(finished)
        return Outcome(self._best().fit)

    def _concluded(self, finished: bool) -> Outcome:
        if finished and not (self.problem.exact and self._best().solves):
            self._from_further_values()
        if finished and not self._best().solves and not self.fits_shrink:
            self._allow_shrink()
        best = self._best()
        point, trace = best.point, best.trace
        if trace is None or (best.fit.acceptable and trace[-1, 0] >= self.control.epsilon):
            point, more = through_matrix_exponential(
                point, self.control.epsilon, self.control.deadline
            )
            trace = more if trace is None else np.vstack([trace, more])
        fit = replace(
            best.fit if point is best.point else summarise(point, self.steps), trace=trace
        )
        if not best.solves:
            moved = within_priors(self.problem, point, fit, self.control)
            return Outcome(moved or fit)
        fit = with_checked_errors(self.problem, point, fit, self.control)
        return Outcome(fit, self._rivals(fit))

    def _explore(self) -> bool:
        with closing(batches(self.sources, self.control)) as stream:
            for source, ends in stream:
                self.starts += ends.starts
                self._examine(self.leads[source], self.sources[source].sample, ends)
                if self.minima:
                    self._around_the_nearest_miss()
                    self.control.report(self._best().fit.x, self._best().fit.chi2, self.starts)
                    if self._searched_out():
                        return True
                if self.control.deadline.passed:
                    break
        return False

    def _examine(self, lead: int, sample: Sample, ends: Ends) -> None:
        """Polish the ends that could matter, and count those that were seen before."""
        dimension, polished = self.problem.stack.dimension, 0
        plausible = (
            CLOSE / dimension if sample.exact else _PLAUSIBLE_CHI2 * float(np.max(sample.root)) ** 2
        )
        plausible *= float(np.linalg.norm(self.basis, 2)) ** 2
        for k, (x, state, misfit) in enumerate(zip(ends.x, ends.states, ends.misfits, strict=True)):
            promising = misfit < 2 * self.least_misfit
            seen = self._seen(x, state)
            if seen and (seen.fit.acceptable or not sample.exact or misfit > plausible):
                seen.hits += 1
            elif polished < _POLISHED_PER_BATCH and (
                misfit < plausible or ((promising or ends.traces) and polished < 2)
            ):
                polished += 1
                # A start that has all but converged is worth finishing past the deadline.
                deadline = self.control.deadline
                if sample.exact and misfit < plausible:
                    deadline = Deadline(max(deadline.end, Deadline.after(1).end))
                start = starting_points(self.problem.stack, self.samples, x, 1, (lead, state))[0]
                minimum = self._add(
                    self._polish(start, deadline), ends.traces[k] if ends.traces else None
                )
                self.control.deadline.has_cut |= deadline.has_cut
                if sample.exact and minimum.hits == 1:
                    minimum = self._past_the_fold(minimum)
                self.visited.append((x, state, minimum))
                self.least_misfit = min(self.least_misfit, misfit)
                if sample.exact and minimum.solves and minimum.fit.chi2 < _SURELY_EXACT:
                    return

    def _past_the_fold(self, near: _Minimum) -> _Minimum:
        """A near miss is often the twin of a solution, most often along its softest axis."""
        if (distances := _twin_distances(near.fit)) is None:
            return near
        steps = [distances.max()] if distances.max() < _FOLD_REACH else _FOLD_DISTANCES
        return self._twin(
            near, np.outer(np.outer(steps, (1, -1)), near.fit.axes[distances.argmax()])
        )

    def _around_the_nearest_miss(self) -> None:
        """Where several axes are about as soft, the twin may lie along any mixture of them.

        Fresh starts seldom find it: nearly all that come close fall into the near miss.
        """
        near = self._best()
        if self.problem.exact and (distances := _twin_distances(near.fit)) is not None:
            draws = unit(self.rng.normal(size=(_FOLD_DRAWS, len(distances))) * distances)
            lengths = self.rng.uniform(1, 2, (_FOLD_DRAWS, 1))
            self._twin(near, lengths * draws * distances.clip(max=_FOLD_REACH) @ near.fit.axes)

    def _twin(self, near: _Minimum, steps: np.ndarray) -> _Minimum:
        point = near.point
        for step in steps:
            start = LevelPoint(point.operators, point.samples, point.x + step, point.guesses)
            twin = polish(start, self.control.deadline)
            if twin.chi2 < _FOLD_GAIN * point.chi2:
                return self._past_the_fold(self._add(twin, near.trace))
        return near

    def _seen(self, x: np.ndarray, state: np.ndarray) -> _Minimum | None:
        if self.visited:
            cosines = abs(np.array([other for other, _, _ in self.visited]) @ x)
            for index in np.flatnonzero(
                cosines > 1 - _SAME_DIRECTION / self.problem.stack.dimension
            ):
                _, other, minimum = self.visited[index]
                if abs(np.vdot(other, state)) > _SAME_STATE:
                    return minimum
        return None

    def _add(self, point: LevelPoint, trace: np.ndarray | None) -> _Minimum:
        for minimum in self.minima:
            same_value = abs(minimum.fit.chi2 - point.chi2) < _SAME_CHI2
            if same_value and (not minimum.fit.acceptable or minimum.fit.distance(point.x) < 1):
                minimum.hits += 1
                return minimum
        fit = summarise(point, self.steps)
        fits_priors = not self.joint or allowed(self.problem, fit, self.control.tolerance)
        self.minima.append(
            _Minimum(point, fit, fits_priors, trace, log_evidence(self.problem, fit))
        )
        return self.minima[-1]

    def _best(self) -> _Minimum:
        """On noisy data, take the minimum near which H most probably lies."""
        solving = [minimum for minimum in self.minima if minimum.solves]
        if self.problem.exact or not solving:
            return min(self.minima, key=lambda m: (not m.solves, not m.fit.acceptable, m.fit.chi2))
        directions = np.array([minimum.fit.x for minimum in solving])
        chances = softmax([minimum.log_evidence for minimum in solving])
        nearness = np.exp(((directions @ directions.T) ** 2 - 1) / (2 * NEAR**2))
        return solving[int(np.argmax(nearness @ chances + 1e-6 * chances))]

    def _rivals(self, best: Fit) -> tuple[Fit, ...]:
        # On exact data the best fit shows how small the residual of a solution really is.
        worst = _ROUNDING_FACTOR * best.chi2 + _ROUNDING_CHI2 if self.problem.exact else np.inf
        return rivals_of(best, (m.fit for m in self.minima if m.allowed and m.fit.chi2 < worst))

    def _searched_out(self) -> bool:
        """Stop after enough starts for the narrowest basin, or enough returns to the best."""
        best, exact = self._best(), self.problem.exact
        if best.solves and (
            best.fit.chi2 < _SURELY_EXACT
            if exact
            else best.fit.widest > FAR_TOO_VAGUE * self.control.tolerance
        ):
            return True
        if self.control.rough and self.starts >= _LEAST_STARTS:
            return True
        returns = _EXACT_RETURNS if exact else _NOISY_RETURNS
        enough = self.sources[0].enough() * len(self.sources)
        # A plain misfit can have a far wider basin than the solution, so returns prove less there.
        least = enough / 10 if exact and best.fit.chi2 > _NEAR_MISS else min(enough, _LEAST_STARTS)
        return self.starts >= enough or (best.hits >= returns and self.starts >= least)

    def _from_further_values(self) -> None:
        """Add the starts that only data with more values than operators offer.

        A device shrinks the a_i, which may then lead every other start to another H and another
        level. That failure of the search must not be blamed on the operators. So add the best level
        of an earlier search of these data under other weights. If nothing fits even then, add the
        level that any commutator equations lead to, since no shrink moves them.
        """
        problem = self.problem
        if problem.means_alone or not self.joint or len(self.basis) < problem.size:
            return
        if (earlier := problem.memo.get("search")) is not None:
            start = LevelPoint(
                problem.stack, self.samples, earlier.x, [*map(Guess, earlier.vectors)]
            )
            self._add(self._polish(start, self.control.deadline), None)
        if not self._best().solves and (equations := LinearModel.commutator(problem)).num_rows:
            self._add(survey(equations, fit_linear(equations), self.control).point, None)
        problem.memo["search"] = self._best().fit

    def _allow_shrink(self) -> None:
        """Nothing fits as it stands: try the nearest minima again, as shrunken ones."""
        level_given = any(level is not None for level in self.problem.priors.levels)
        if not level_given and (
            self.problem.exact or not can_shrink(self.samples, self.problem.size)
        ):
            return
        nearest = sorted(self.minima, key=lambda m: (not m.allowed, m.fit.chi2))
        if self.problem.exact and nearest and self._best().fit.acceptable:
            return
        for minimum in nearest[:_POLISHED_PER_BATCH]:
            self._add(fit_with_shrink(minimum.point, self.control.deadline), None)
