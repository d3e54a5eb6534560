"""Ground states of chains and ladders, by TeNPy's two-site DMRG.

Each state is only as accurate as its step of the climb needs: the error that is asked for decides
when the sweeps end, and where the Schmidt values are cut.
"""

import time
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from ..._checks import optional_module
from ..._clock import Deadline, spend
from ..._operators.chains import Chain
from ..._operators.matrix_product import MatrixProductState
from ..._operators.products import conserved_directions
from ..._operators.sums import PauliSums
from ..fit import unit
from .engine import Engine, Excitations, Ground, resolved
from .tangent_space import TangentSpace, compressed, rough_excitations

_WIDEST_OPERATOR = 26  # A guess: beyond eight legs, no affordable bond dimension will do.
_MOST_PAIRS = 400_000  # Qubits times operators. An estimated 3 GB for the susceptibility.
_FIRST_BOND, _LAST_BOND = 48, 256
_LAST_CONSERVING_BOND = 384  # Measured: with a conserved total Z, this takes no longer.
_UPDATE_COST = 2000  # An estimate, for each χ³ and each state of the operator's bond.

# Estimates, checked on Ising and Heisenberg chains.
_ERROR_PER_WEIGHT = 1e3  # All the values together err by this times the square of the cut.
_ERROR_PER_LAST_WEIGHT = 4e3  # Or by up to thrice this, if the bond dimension sets the cut.
_ROUGHEST_END = 1e-3  # That estimate can be far too high, and the last climb must not stop at it.
_LEAST_CUT, _LARGEST_CUT = 1e-8, 1e-3
_FIRST_CONTRACTION = 0.1  # The share of a sweep's change that is still to come, until it is seen.
_MOST_SWEEPS = 12
_SLACK = 10  # A Newton step gains no more from a more accurate state.
_CLIMB_PER_CHECK = 15  # A climb at twice the bond dimension takes this many times the last check.

# The state whose susceptibility is taken. Its cost grows as χ³, and its accuracy need not be high.
_ROUGH_BLOCKS, _MOST_BLOCKS = 3, 12
_TANGENT_CUT, _FEWEST_TANGENT, _MOST_TANGENT = 1e-5, 6, 24
_TANGENT_ENTRIES = 2e7  # Coordinates times operators: bounds the memory.

# X, Z and Y in TeNPy's raising and lowering operators.
_LADDERS: dict[int, dict[str, complex]] = {
    1: {"Sp": 1, "Sm": 1},
    2: {"Sigmaz": 1},
    3: {"Sp": -1j, "Sm": 1j},
}


def check_can_run(chain: Chain) -> None:
    """Raise an error that names the mend, if DMRG cannot take these operators."""
    mend = "Measure with plan='auto', whose commutators need no ground state."
    if chain.width > _WIDEST_OPERATOR:
        raise ValueError(
            f"On {len(chain)} qubits a ground state needs DMRG, and so a chain or a ladder. But "
            f"{chain.width - 2} strings cross a cut; the limit is {_WIDEST_OPERATOR - 2}. {mend}"
        )
    if len(chain) * len(chain.sums) > _MOST_PAIRS:
        raise ValueError(
            f"{len(chain)} qubits times {len(chain.sums)} unknowns are too many for DMRG; the "
            f"limit is {_MOST_PAIRS}. {mend}"
        )
    optional_module("tenpy", "dmrg", package="physics-tenpy")


class Dmrg(Engine):
    """Its states are TeNPy's `MPS`: with so many `ones`, if that is conserved."""

    patience, most_steps, is_quick = 1, 40, False
    precision, least_error = 0.02, 3e-7  # Each further digit costs a sweep or two.

    def __init__(self, sums: PauliSums, deadline: Deadline, ones: int | None = None) -> None:
        import tenpy

        self.sums, self._charges, self._ones = sums, conserved_directions(sums), ones
        self._tenpy, self._chain, self._deadline = tenpy, (chain := Chain.of(sums)), deadline
        conserved = "None" if ones is None else "Sz"
        self._site = tenpy.networks.site.SpinHalfSite(conserved, sort_charge=False)
        self._lattice = tenpy.models.lattice.Chain(len(chain), self._site, bc="open")
        self._rng, self._contraction = np.random.default_rng(0), _FIRST_CONTRACTION
        self._bond, self._seconds = _FIRST_BOND, 0.0
        self._last_bond = _LAST_BOND if ones is None else _LAST_CONSERVING_BOND

    def solve(self, x: np.ndarray, start: Ground | None, error: float) -> Ground:
        cut = np.clip(np.sqrt(error / _ERROR_PER_WEIGHT), _LEAST_CUT, _LARGEST_CUT)
        return self._swept(x, start, _SLACK * error, float(cut), self._bond)

    def truncation(self, ground: Ground) -> float:
        schmidt = (ground.state.get_SL(site) for site in range(1, ground.state.L))
        last = max((sizes.min() for sizes in schmidt if len(sizes) >= self._bond), default=0)
        most = np.inf if self._bond < self._last_bond else _ROUGHEST_END
        return float(min(_ERROR_PER_LAST_WEIGHT * last**2, most))

    def checked(self, ground: Ground, accuracy: float) -> Ground:
        """Keep far more Schmidt values, and take the change of the ⟨A_i⟩ as their error."""
        accuracy = max(accuracy, self.truncation(ground) / _SLACK)
        began, cut = time.monotonic(), np.sqrt(accuracy / _ERROR_PER_WEIGHT) / 100
        self._contraction = 0.5  # What was seen at a coarser cut may not hold.
        finer = self._swept(ground.x, ground, accuracy, max(cut, _LEAST_CUT), 3 * self._bond // 2)
        self._seconds = time.monotonic() - began
        return replace(
            ground, error=finer.error + float(np.linalg.norm(finer.means - ground.means))
        )

    def sharpen(self, ground: Ground) -> bool:
        """Double the bond dimension, if it limits `ground` and there is time for a climb."""
        cramped = max(ground.state.chi) == self._bond < self._last_bond
        if not cramped or not self._deadline.allows(_CLIMB_PER_CHECK * self._seconds):
            return False
        self._bond = min(2 * self._bond, self._last_bond)
        return True

    def values(self, ground: Ground, observables: PauliSums) -> np.ndarray:
        state = MatrixProductState(_tensors(ground.state), np.argsort(self._chain.order))
        return observables.matrix @ state.values(observables.terms)

    def slopes(self, ground: Ground, observables: PauliSums, directions: np.ndarray) -> np.ndarray:
        # On a lattice, a small tangent space would make the soft directions seem stiffer.
        large = max(
            np.count_nonzero(ground.state.get_SL(k) > _LARGEST_CUT) for k in range(len(self._chain))
        )
        most = int(np.clip(large, _MOST_TANGENT, 2 * _MOST_TANGENT))
        space = self._tangent_space(ground, _TANGENT_CUT, most)
        kicks, directions = space.kicks(self._chain), self._without_charges(directions)
        changes = resolved(directions @ kicks, space.excitation, self._deadline, _MOST_BLOCKS)
        if observables is self.sums:
            return -2 * (kicks @ changes.conj().T).real
        count = 1 + int(len(observables) * kicks.shape[1] / _TANGENT_ENTRIES)
        groups = (observables[k] for k in np.array_split(np.arange(len(observables)), count))
        moves = [space.kicks(self._chain.along(group)) @ changes.conj().T for group in groups]
        return -2 * np.vstack(moves).real

    def susceptibility(self, ground: Ground, accurate: bool) -> np.ndarray:
        space = self._tangent_space(ground, _TANGENT_CUT if accurate else _LARGEST_CUT)
        kicks = self._without_charges(np.eye(len(ground.x))) @ space.kicks(self._chain)
        blocks = _MOST_BLOCKS if accurate else _ROUGH_BLOCKS
        changes = resolved(kicks, space.excitation, self._deadline, blocks)
        return 2 * (kicks @ changes.conj().T).real

    def vector(self, ground: Ground) -> None:
        return None

    def excitations(self, ground: Ground) -> Excitations:
        return rough_excitations(_tensors(ground.state), self._chain, unit(ground.x))

    def _tangent_space(self, ground: Ground, cut: float, most: int = _MOST_TANGENT) -> TangentSpace:
        pairs = len(self._chain) * len(ground.x)
        most = int(np.clip(np.sqrt(_TANGENT_ENTRIES / pairs), _FEWEST_TANGENT, most))
        lefts = compressed(_tensors(ground.state), cut, _FEWEST_TANGENT, most)
        return TangentSpace(lefts, self._chain.operator(ground.x))

    def _without_charges(self, directions: np.ndarray) -> np.ndarray:
        """A conserved charge moves no eigenstate, though it seems to move a truncated one."""
        return directions - directions @ self._charges.T @ self._charges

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
        build = self._plain_operator if self._ones is None else self._conserving_operator
        operator = build(unit(x) * np.sqrt(size))
        cost = _UPDATE_COST * self._chain.width

        class Sweeps(tenpy.algorithms.dmrg.TwoSiteDMRGEngine):  # type: ignore[name-defined]
            def update_local(self, theta: Any, optimize: bool = True) -> Any:
                spend(max(cost * float(self.psi.chi[self.i0]) ** 3, 1e8))
                return super().update_local(theta, optimize)

        options = {
            "trunc_params": {"chi_max": bond, "svd_min": cut, "trunc_cut": None},
            "lanczos_params": {"P_tol": float(np.clip((error / size) ** 2, 1e-20, 1e-8))},
            "diag_method": "lanczos",
            "combine": True,
        }
        return Sweeps(state, tenpy.models.model.MPOModel(self._lattice, operator), options)

    def _plain_operator(self, x: np.ndarray) -> Any:
        tenpy, size = self._tenpy, len(self._chain)
        tensors = [
            tenpy.linalg.np_conserved.Array.from_ndarray_trivial(w, labels=["wL", "wR", "p", "p*"])
            for w in self._chain.operator(x)
        ]
        for tensor in tensors:
            tensor.legs[1], tensor.legs[3] = tensor.legs[1].conj(), tensor.legs[3].conj()
        return tenpy.networks.mpo.MPO(
            [self._site] * size, tensors, "finite", 0, 1, mps_unit_cell_width=size
        )

    def _conserving_operator(self, x: np.ndarray) -> Any:
        """TeNPy's blocks need operators that change the total Z by a definite amount."""
        tenpy, size, strengths = self._tenpy, len(self._chain), defaultdict[Any, complex](complex)
        for (first, word), weight in zip(self._chain.words, x @ self.sums.matrix, strict=True):
            sites = [site for site, letter in enumerate(word, first) if letter]
            for parts in product(*(_LADDERS[letter].items() for letter in word if letter)):
                names, factors = zip(*parts, strict=True)
                if names.count("Sp") == names.count("Sm"):
                    strengths[tuple(zip(names, sites, strict=True))] += weight * np.prod(factors)
        terms = tenpy.networks.terms.TermList(
            [*map(list, strengths)], np.real_if_close([*strengths.values()])
        )
        return tenpy.networks.mpo.MPOGraph.from_term_list(
            terms, [self._site] * size, "finite", unit_cell_width=size
        ).build_MPO()

    def _random_state(self) -> Any:
        size, dtype = len(self._chain), self._chain.phases.dtype
        spins: Any = unit(self._rng.normal(size=(size, 2))).astype(dtype)
        if self._ones is not None:  # Spread evenly, since a sweep moves a charge only slowly.
            spins = np.diff(np.arange(size + 1) * self._ones // size).tolist()
        return self._tenpy.networks.mps.MPS.from_product_state(
            [self._site] * size, spins, dtype=dtype, permute=False, unit_cell_width=size
        )


def _tensors(state: Any) -> list[np.ndarray]:
    return [state.get_B(site).transpose(["vL", "p", "vR"]).to_ndarray() for site in range(state.L)]
