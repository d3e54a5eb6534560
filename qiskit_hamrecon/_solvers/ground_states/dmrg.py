"""Ground states of chains and ladders, by TeNPy's two-site DMRG.

Each state is only as accurate as its step of the climb needs: the error that is asked for decides
when the sweeps end, and where the Schmidt values are cut.
"""

import time
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import optional_module
from ..._clock import Deadline, spend
from ..._operators.chains import Chain
from ..._operators.decompositions import eigh
from ..._operators.matrix_product import MatrixProductState
from ..fit import unit
from .ground_energy import Ground
from .tangent_space import TangentSpace, compressed

_WIDEST_OPERATOR = 26  # A guess: beyond eight legs, no affordable bond dimension will do.
_MOST_PAIRS = 400_000  # Qubits times operators. An estimated 3 GB for the susceptibility.
_FIRST_BOND, _LAST_BOND = 48, 256
_UPDATE_COST = 2000  # An estimate, for each χ³ and each state of the operator's bond.

# Estimates, checked on Ising and Heisenberg chains.
_ERROR_PER_WEIGHT = 1e3  # All the values together err by this times the square of the cut.
_LEAST_CUT, _LARGEST_CUT = 1e-8, 1e-3
_FIRST_CONTRACTION = 0.1  # The share of a sweep's change that is still to come, until it is seen.
_MOST_SWEEPS = 12
_SLACK = 10  # A Newton step gains no more from a more accurate state.
_CLIMB_PER_CHECK = 15  # A climb at twice the bond dimension takes this many times the last check.

# The state whose susceptibility is taken. Its cost grows as χ³, and its accuracy need not be high.
_ROUGH_BLOCKS = 3
_TANGENT_CUT, _FEWEST_TANGENT, _MOST_TANGENT = 1e-5, 6, 24
_TANGENT_ENTRIES = 2e7  # Coordinates times operators: bounds the memory.
_FLAT_PER_WEIGHT = 30  # A conserved charge seems this susceptible, for each unit of lost weight.


def check_can_run(chain: Chain) -> None:
    """Raise an error that names the mend, if DMRG cannot take these operators."""
    mend = "Measure with plan='auto', whose commutators need no ground state."
    if chain.width > _WIDEST_OPERATOR:
        raise ValueError(
            f"On {len(chain)} qubits the a_i alone need DMRG, and so a chain or a ladder. But "
            f"{chain.width - 2} strings cross a cut; the limit is {_WIDEST_OPERATOR - 2}. {mend}"
        )
    if len(chain) * len(chain.sums) > _MOST_PAIRS:
        raise ValueError(
            f"{len(chain)} qubits times {len(chain.sums)} unknowns are too many for DMRG; the "
            f"limit is {_MOST_PAIRS}. {mend}"
        )
    optional_module("tenpy", "dmrg", package="physics-tenpy")


class Dmrg:
    """A `GroundSolver` whose states are TeNPy's `MPS`."""

    patience, most_steps = 1, 40

    def __init__(self, chain: Chain, deadline: Deadline) -> None:
        import tenpy

        self._tenpy, self._chain, self._deadline = tenpy, chain, deadline
        self._site = tenpy.networks.site.SpinHalfSite(conserve="None")
        self._lattice = tenpy.models.lattice.Chain(len(chain), self._site, bc="open")
        self._rng, self._contraction = np.random.default_rng(0), _FIRST_CONTRACTION
        self._bond, self._seconds = _FIRST_BOND, 0.0

    def solve(self, x: np.ndarray, start: Ground | None, error: float) -> Ground:
        cut = np.clip(np.sqrt(error / _ERROR_PER_WEIGHT), _LEAST_CUT, _LARGEST_CUT)
        return self._swept(x, start, _SLACK * error, float(cut), self._bond)

    def checked(self, ground: Ground, accuracy: float) -> Ground:
        """Keep far more Schmidt values, and take the change of the ⟨A_i⟩ as their error."""
        began, cut = time.monotonic(), np.sqrt(accuracy / _ERROR_PER_WEIGHT) / 100
        self._contraction = 0.5  # What was seen at a coarser cut may not hold.
        finer = self._swept(ground.x, ground, accuracy, max(cut, _LEAST_CUT), 3 * self._bond // 2)
        self._seconds = time.monotonic() - began
        return replace(
            ground, error=finer.error + float(np.linalg.norm(finer.means - ground.means))
        )

    def sharpen(self, ground: Ground) -> bool:
        """Double the bond dimension, if it limits `ground` and there is time for a climb."""
        cramped = max(ground.state.chi) == self._bond < _LAST_BOND
        if not cramped or not self._deadline.allows(_CLIMB_PER_CHECK * self._seconds):
            return False
        self._bond = min(2 * self._bond, _LAST_BOND)
        return True

    def susceptibility(self, ground: Ground, accurate: bool) -> np.ndarray:
        pairs, length = len(self._chain) * len(ground.x), float(np.linalg.norm(ground.x))
        most = int(np.clip(np.sqrt(_TANGENT_ENTRIES / pairs), _FEWEST_TANGENT, _MOST_TANGENT))
        cut = _TANGENT_CUT if accurate else _LARGEST_CUT
        lefts, lost = compressed(_tensors(ground.state), cut, _FEWEST_TANGENT, most)
        space = TangentSpace(lefts, self._chain.operator(ground.x / length))
        blocks = None if accurate else _ROUGH_BLOCKS
        sizes, axes = eigh(space.susceptibility(self._chain, blocks, self._deadline))
        sizes[sizes < (_FLAT_PER_WEIGHT * lost * accurate + 1e-12) * np.sqrt(len(self._chain))] = 0
        return (axes * sizes) @ axes.T / length

    def _swept(
        self, x: np.ndarray, start: Ground | None, error: float, cut: float, bond: int
    ) -> Ground:
        state = self._random_state() if start is None else start.state.copy()
        engine, deadline = self._engine(x, state, cut, bond, error), self._deadline
        means, change, left = None if start is None else start.means, np.inf, np.inf
        for _ in range(_MOST_SWEEPS):
            engine.sweep()
            values = MatrixProductState(_tensors(state)).values(self._chain.sums.terms)
            before, means = means, self._chain.sums.matrix @ values
            if before is not None:
                last, change = change, float(np.linalg.norm(means - before))
                if np.isfinite(last):
                    self._contraction = min(change / (last + 1e-300), 0.9)
                left = change * self._contraction / (1 - self._contraction)
            if left < error or deadline.passed:
                break
        assert means is not None
        return Ground(x, state, means, min(left, 1) + error / _SLACK)

    def _engine(self, x: np.ndarray, state: Any, cut: float, bond: int, error: float) -> Any:
        tenpy, size = self._tenpy, len(self._chain)
        tensors = [
            tenpy.linalg.np_conserved.Array.from_ndarray_trivial(w, labels=["wL", "wR", "p", "p*"])
            for w in self._chain.operator(unit(x) * np.sqrt(size))
        ]
        for tensor in tensors:
            tensor.legs[1], tensor.legs[3] = tensor.legs[1].conj(), tensor.legs[3].conj()
        operator = tenpy.networks.mpo.MPO(
            [self._site] * size, tensors, "finite", 0, 1, mps_unit_cell_width=size
        )
        cost = _UPDATE_COST * self._chain.width

        class Engine(tenpy.algorithms.dmrg.TwoSiteDMRGEngine):  # type: ignore[name-defined]
            def update_local(self, theta: Any, optimize: bool = True) -> Any:
                spend(max(cost * float(self.psi.chi[self.i0]) ** 3, 1e8))
                return super().update_local(theta, optimize)

        options = {
            "trunc_params": {"chi_max": bond, "svd_min": cut, "trunc_cut": None},
            "lanczos_params": {"P_tol": float(np.clip((error / size) ** 2, 1e-20, 1e-8))},
            "diag_method": "lanczos",
            "combine": True,
        }
        return Engine(state, tenpy.models.model.MPOModel(self._lattice, operator), options)

    def _random_state(self) -> Any:
        size, dtype = len(self._chain), self._chain.phases.dtype
        spins = unit(self._rng.normal(size=(size, 2))).astype(dtype)
        return self._tenpy.networks.mps.MPS.from_product_state(
            [self._site] * size, spins, dtype=dtype, permute=False, unit_cell_width=size
        )


def _tensors(state: Any) -> list[np.ndarray]:
    return [state.get_B(site).transpose(["vL", "p", "vR"]).to_ndarray() for site in range(state.L)]
