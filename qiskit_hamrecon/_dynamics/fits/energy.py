"""The conservation of energy, Σ_j x_j (⟨A_j⟩(t') - ⟨A_j⟩(t)) = 0, at any times.

It needs the a_i alone, and fixes H up to a factor (Li, Zou and Hsieh, arXiv:1912.09492).
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from ..._operators.products import conserved_directions
from ..._problem.coordinates import complementary_coordinates, embedded, with_axes
from ..._problem.problem import Problem
from ..._solvers.error_budget import Source
from ..._solvers.fit import Fit, StateFit
from ..._solvers.least_squares.covariance import Covariance
from ..._solvers.null_vectors.constraints import Constraints
from ..._solvers.null_vectors.null_space import solve_null, with_robust_errors
from ..series import Series, over_time
from .decoherence import Decoherence

# The scatters that are tried, as shares of a typical change. A guess: more is a missing term.
_SCATTERS = np.geomspace(1e-7, 0.02, 19)


@dataclass(frozen=True, eq=False)
class EnergyFit:
    """Each row leads from a set of data in `starts` to one in `ends`. `changes` holds K x.

    Attributes:
        scatter: What each value was allowed to stray by, beyond its errors and a decay.
        data_errors: The covariance of the values, by source.
    """

    fit: Fit
    starts: np.ndarray
    ends: np.ndarray
    changes: np.ndarray
    errors: np.ndarray
    conserved: bool
    scatter: float
    allowed: Decoherence | None
    data_errors: dict[Source, Covariance]


def fit_energy(problem: Problem, series: Series) -> EnergyFit | None:
    """Return None if no run has the a_i at two times."""
    allowed = None if problem.priors.state_error == 0 else Decoherence(series)
    mapping, covered = series.express(problem.sums)
    pairs = [pair for sets in series.members for pair in pairwise(sets[covered[sets].all(axis=1)])]
    if not pairs:
        return None
    (starts, ends), size = np.transpose(pairs), problem.size
    change = over_time(series.differences(starts, ends), mapping)
    rows, columns = np.divmod(np.arange(change.shape[0]), size)
    nothing = np.zeros((1, size)), sparse.csr_array((size, change.shape[1]))
    whole = Constraints(
        rows, columns, change @ series.values, (len(starts), size), change, None, *nothing
    )

    # What commutes with every operator is conserved by every H, and would win over the true one.
    conserved = conserved_directions(problem.sums)
    keep = complementary_coordinates(conserved)
    typical = float(np.sqrt(np.mean(whole.entries**2)))
    first = None
    for parts, scatter in _errors(series, allowed, typical):
        exact = series.exact and not scatter
        covariance = None if exact else Covariance.sum(list(parts.values()))
        system = replace(whole, covariance=covariance).restricted(keep)
        fit = with_robust_errors(system, solve_null(system, "energy"))
        changes = system.matrix() @ fit.x
        errors = (
            np.zeros(len(changes))
            if system.covariance is None
            else np.sqrt(system.covariance.through(system.response(fit.x)).variances())
        )
        fit = replace(
            with_axes(embedded(problem, fit, keep), conserved), states=(StateFit(np.zeros(size)),)
        )
        found = EnergyFit(
            fit, starts, ends, changes, errors, bool(len(conserved)), scatter, allowed, parts
        )
        if fit.acceptable:
            return found
        first = first or found
    return first


def _errors(
    series: Series, allowed: Decoherence | None, typical: float
) -> Iterator[tuple[dict[Source, Covariance], float]]:
    """Yield ever wider errors, each with its scatter."""
    size = len(series.values)
    parts = {series.source: Covariance.of(size, series.covariance, series.calibration)}
    if allowed is None or (series.exact and not allowed.first_loss.mean):
        yield dict(parts), 0.0
    if allowed is None:
        return
    drifts, least = allowed.drifts(), series.models[0].largest
    everywhere = np.diff(drifts.tocsc().indptr) > size / 10
    for source, own in ((Source.DECAY, allowed.of_decay), (Source.READOUT, ~allowed.of_decay)):
        local, common = (
            drifts[:, np.flatnonzero(own & kind)] for kind in (~everywhere, everywhere)
        )
        parts[source] = Covariance.of(size, None, local, common.toarray())
    scatters = [share * typical for share in _SCATTERS if share * typical > least / 5]
    for scatter in scatters if series.exact else [0.0, *scatters]:
        misfit = Covariance.of(size, scatter**2 * sparse.eye_array(size))
        yield parts | {Source.MISFIT: misfit}, scatter
