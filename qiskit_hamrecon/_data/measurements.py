"""The data of one eigenstate."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from numbers import Number
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike
from qiskit import QuantumCircuit
from qiskit.quantum_info import SparsePauliOp
from scipy import sparse

from .. import _checks
from .._checks import choice, integer, real_array
from .._files import documents
from .._files.reading import Reading
from .._files.text import FilePath
from .._operators.foreign import is_foreign
from .._operators.inputs import as_items, named_sums, to_sums
from .._operators.locality import Interior
from .._operators.paulis import Paulis, fixes_width
from .._operators.planning import planned_paulis
from .._operators.sums import PauliSums
from .._types import ByColumn, ByObservable, Calibration, Foreign, JobResult, Operators, Shots
from . import storage
from .acquisition import Acquisition
from .count_inputs import read_counts
from .counts import BasisCounts
from .job_results import Entry, entries_of
from .observations import Observations
from .outcomes import Batch, Outcomes, listed_paulis, state_paulis, useful_paulis
from .pub_results import read_estimates
from .readout_inputs import calibrated
from .sampled_results import read_sampled
from .shadow_inputs import read_shadows
from .value_inputs import by_observable, checked_observations


class Measurements:
    """Expectation values on one state, with their errors.

    Args:
        observables: Pauli labels, dense ("IZX", qubit 0 rightmost) or indexed ("X0 Z1"), or
            Hermitian operators.
        values: The expectation value of each. A mapping or a pandas Series is read by label.
        stds: Their standard errors. With no errors given, the values are taken as exact.
        covariance: Their covariance matrix, in place of `stds`.
        num_qubits: The width. Only indexed labels need it.
    """

    # For counts: the strings to list, if a plan chose them, and whether to list corrected values.
    _listed: Paulis | None = None
    _mitigated = False
    # At time 0 of a run of `learn_dynamics`: the Bloch vectors that were meant, as X, Z and Y.
    _prepared: np.ndarray | None = None
    _physical: tuple[int, ...] | None = None
    _acquisition: Acquisition | None = None
    # In time evolution, as the user or a table gave them.
    _state_name: str | None = None
    _time_unit: str | None = None

    def __init__(
        self,
        observables: Operators,
        values: ByObservable,
        stds: ByObservable | None = None,
        *,
        covariance: ArrayLike | sparse.sparray | Foreign | None = None,
        num_qubits: int | None = None,
    ) -> None:
        if num_qubits is not None:
            num_qubits = integer(num_qubits, "num_qubits", least=1)
        names = None
        if isinstance(observables, Mapping) and not is_foreign(observables):
            entries = list(observables.values())
            if not any(isinstance(entry, Number) for entry in entries):
                names, observables = list(map(str, observables)), entries
        items = as_items(observables, "observables", num_qubits)
        sums = to_sums(items, "observables", num_qubits)
        if num_qubits not in (None, sums.num_qubits):
            raise ValueError(
                f"`num_qubits` is {num_qubits}, but the observables act on {sums.num_qubits}. "
                "Leave it out, or correct it."
            )
        values = by_observable(values, "values", sums, names)
        stds = by_observable(stds, "stds", sums, names)
        covariance = by_observable(covariance, "covariance", sums, names)
        self._data = checked_observations(sums, values, stds, covariance, "values")
        self._bases: tuple[Batch, ...] = ()
        # Indexed labels alone do not say how many idle qubits follow the highest one.
        self._open_width = num_qubits is None and all(
            isinstance(item, str) and not fixes_width(item.strip(" +-")) for item in items
        )

    @classmethod
    def _wrap(cls, data: Observations) -> Measurements:
        self = cls.__new__(cls)
        self._data, self._bases, self._open_width = data, (), False
        return self

    @classmethod
    def _of_bases(
        cls,
        bases: Sequence[Batch],
        listed: Paulis | None = None,
        mitigated: bool = False,
    ) -> Measurements:
        self = cls._unestimated(bases, listed, mitigated)
        _ = self._data  # Outcomes that fix no string are refused here, and not at their first use.
        return self

    @classmethod
    def _unestimated(
        cls, bases: Sequence[Batch], listed: Paulis | None, mitigated: bool
    ) -> Measurements:
        """Keep the outcomes, and leave `_data` to be estimated when it is first read."""
        self = cls.__new__(cls)
        self._bases, self._open_width = tuple(bases), False
        self._listed, self._mitigated = listed, mitigated
        return self

    @classmethod
    def from_counts(
        cls,
        counts: Mapping[str, Shots] | Sequence[tuple[str, Shots]],
        *,
        qubits: Sequence[int] | None = None,
        readout: Calibration | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> Measurements:
        """Build from outcomes in Pauli bases.

        The counts are kept, so a fit can use any Pauli string that they cover. Each estimate
        pools all the bases that cover it, with the covariance inside each basis.

        Args:
            counts: A mapping, or a list of pairs, from a basis label such as "XZZ" (qubit 0
                rightmost, I for a qubit to ignore) or "Z0 Z1 X2" to its outcomes: counts, a
                `BitArray`, or an array with a row a shot. In an array or a tuple, entry q is
                qubit q.
            qubits: The bits to keep: bit `qubits[i]` becomes qubit i. A label with one letter
                for each entry describes the new qubits; a longer one describes all the bits.
            readout: The readout errors, which every fit then undoes. For each qubit from 0 on,
                the pair (P(1|0), P(0|1)) or a 2 × 2 assignment matrix; or a
                `LocalReadoutMitigator`; or calibration counts, as a mapping from the prepared
                bits, such as "000" and "111", to counts. Only counts carry their own error.
            physical_qubits: The device's qubit for each qubit of the data. `readout` may then be
                of the whole device: in any of those forms, or a backend, its properties, or
                mthree's mitigator.
        """
        return cls._of_outcomes(read_counts(counts, qubits), readout, qubits, physical_qubits)

    @classmethod
    def _of_outcomes(
        cls, bases: Sequence[Batch], readout: Any, bits: Any, physical: Any
    ) -> Measurements:
        physical = _checks.physical_qubits(physical, bases[0].num_qubits)
        self = cls._of_bases(
            calibrated(bases, readout, None if bits is None else list(bits), physical)
        )
        self._physical = physical
        return self

    @classmethod
    def from_shadows(
        cls,
        bits: ArrayLike | Foreign,
        recipes: ArrayLike | None = None,
        *,
        unitaries: ArrayLike | None = None,
        readout: Calibration | None = None,
        physical_qubits: Sequence[int] | None = None,
    ) -> Measurements:
        """Build from classical shadows, or from any randomised one-qubit measurements.

        The shots are kept, so a fit can use any Pauli string that they cover.

        Args:
            bits: 0 or 1 for each [shot, qubit], or for each [setting, shot, qubit]. Or, with no
                `recipes`, PennyLane's `ClassicalShadow`; numbered wires are sorted.
            recipes: 0, 1 or 2 for X, Y or Z, as in PennyLane, for each [shot or setting, qubit].
            unitaries: In place of `recipes`, the 2 × 2 gate that came before each Z measurement.
            readout: The readout errors, as for `from_counts`.
            physical_qubits: Likewise.
        """
        shadows = [read_shadows(bits, recipes, unitaries)]
        return cls._of_outcomes(shadows, readout, None, physical_qubits)

    @classmethod
    def from_result(
        cls,
        result: JobResult | Iterable[JobResult] | FilePath,
        *,
        circuits: Sequence[QuantumCircuit] | None = None,
    ) -> Measurements:
        """Build from the result of a job that ran `build_pubs` or `build_circuits`.

        The circuits carry all that is needed, so this also works later and in another process.

        Args:
            result: Of an Estimator, a Sampler or `backend.run`; or the slice of one that belongs
                to this state; or a list of results, if its circuits went into several jobs;
                or the path of one that `RuntimeEncoder` saved as JSON.
            circuits: The circuits that ran, in their order. Only a result without the circuits'
                metadata needs them, such as Braket's.
        """
        entries = entries_of(result, circuits)
        return cls._of_entries(entries, [entry.tag for entry in entries])

    @classmethod
    def _of_entries(cls, entries: list[Entry], tags: Sequence[Mapping[str, Any]]) -> Measurements:
        if "evs" in entries[0].data:
            self = cls._wrap(read_estimates(entries, tags))
        else:
            self = cls._of_bases(*read_sampled(entries, tags))
        tag = next((tag for tag in tags if "prepared" not in tag), {})
        acquisition = Acquisition.of_job(entries, tags).value
        # A job's "state" is a fingerprint, not a name.
        return self._with_origin({**tag, "state": None, "acquisition": acquisition})

    @property
    def num_qubits(self) -> int:
        """The width of the state."""
        return self._bases[0].num_qubits if self._bases else self._data.sums.num_qubits

    @property
    def physical_qubits(self) -> tuple[int, ...] | None:
        """The device's qubit on which each qubit was read, where known."""
        return self._physical

    @property
    def observables(self) -> list[SparsePauliOp]:
        """What was measured. Counts also yield any other string that they cover."""
        return self._data.sums.to_qiskit()

    @property
    def values(self) -> np.ndarray:
        """The expectation value of each observable, as it was seen. See `mitigated`."""
        return self._data.values.copy()

    @property
    def stds(self) -> np.ndarray:
        """The standard errors; zeros for exact data."""
        return self._data.stds

    @property
    def covariance(self) -> np.ndarray:
        """The covariance matrix of the values."""
        return self._data.covariance.toarray()

    @property
    def shots(self) -> int | None:
        """The shots in each measurement setting, where known."""
        return self._data.shots

    @property
    def readout(self) -> np.ndarray | None:
        """P(1|0) and P(0|1) for each qubit, from the first calibration; None without one."""
        return next((basis.readout.flips.copy() for basis in self._bases if basis.readout), None)

    @property
    def counts(self) -> dict[str, dict[str, int]] | None:
        """The outcomes in each basis, as `from_counts` takes them; None for values or shadows."""
        if not self._bases or not all(isinstance(basis, BasisCounts) for basis in self._bases):
            return None
        pooled = defaultdict[str, Counter[str]](Counter)
        for basis in cast(tuple[BasisCounts, ...], self._bases):
            pooled[basis.label].update(basis.as_dict())
        return {label: dict(seen) for label, seen in pooled.items()}

    def mitigated(self) -> Measurements:
        """Return these data with the readout errors undone, and the calibration in the covariance.

        A fit does this by itself, and gives the same answer for either.
        """
        if self.readout is None:
            return self
        return self._of_bases(self._bases, self._listed, mitigated=True)._with_origin(self._origin)

    def __len__(self) -> int:
        return len(self._data.values)

    def __repr__(self) -> str:
        noise = "exact" if self._data.exact else f"median error {np.median(self.stds):.2g}"
        return f"<Measurements: {len(self)} observables on {self.num_qubits} qubits, {noise}>"

    def expectation_values(self, operators: Operators) -> np.ndarray:
        """Return the a_i = ⟨A_i⟩ of the operators."""
        combination, data, offsets = self._express(operators)
        return combination @ (data.values - data.sums.offsets) + offsets

    def expectation_stds(self, operators: Operators) -> np.ndarray:
        """Return the standard errors of `expectation_values`."""
        combination, data, _ = self._express(operators)
        return np.sqrt(((combination @ data.covariance) * combination).sum(axis=1).clip(min=0))

    def merge(self, other: Measurements) -> Measurements:
        """Return these data joined with an independent run on the same state."""
        if not isinstance(other, Measurements) or other.num_qubits != self.num_qubits:
            raise ValueError(f"`other` must be Measurements on {self.num_qubits} qubits.")
        ours, theirs = self._origin, other._origin
        shared = {k: ours[k] for k in ("physical_qubits", "acquisition") if ours[k] == theirs[k]}
        if self._bases and other._bases:
            listed = None
            if self._listed is not None and other._listed is not None:
                listed = Paulis.join([self._listed, other._listed]).unique()[0]
            mitigated = self._mitigated or other._mitigated
            # To estimate now would read all the earlier shots again at each link of a chain.
            merged = self._unestimated(self._bases + other._bases, listed, mitigated)
            return merged._with_origin(shared)
        if any(run._bases and run._listed is None for run in (self, other)):
            raise ValueError(
                "Counts merge only with counts, because a fit takes more from them than the "
                "listed values. To drop that, rebuild m = counts.mitigated() as "
                "Measurements(m.observables, m.values, covariance=m.covariance)."
            )
        a, b = self.mitigated()._data, other.mitigated()._data
        covariance = sparse.csr_array(sparse.block_diag([a.covariance, b.covariance]))
        shots = a.shots if a.shots == b.shots else None
        sums = PauliSums.join([a.sums, b.sums])
        values, truncation = np.r_[a.values, b.values], max(a.truncation, b.truncation)
        joined = Observations(sums, values, covariance, shots, truncation=truncation)
        return self._wrap(joined)._with_origin(shared)

    def save(self, path: FilePath) -> None:
        """Write versioned JSON. The file is replaced whole or not at all."""
        documents.write(path, "measurements", self._to_dict())

    @classmethod
    def load(
        cls,
        path: FilePath,
        *,
        columns: ByColumn | None = None,
        where: ByColumn | None = None,
        sheet: str | None = None,
    ) -> Measurements:
        """Read a file from `save`, a saved job, other JSON, or a table of values or of counts.

        The keywords say how to read a table, as for `load_runs`.
        """
        reading = Reading.checked(columns, where, sheet)
        data = storage.load(cls, path, reading)
        reading.check_all_met()
        return data

    def __getstate__(self) -> dict[str, Any]:
        """Pooled shots only repeat `_bases`, so a pickle leaves them out."""
        return {name: value for name, value in vars(self).items() if name != "_outcomes"}

    @cached_property
    def _outcomes(self) -> Outcomes:
        return Outcomes(self._bases)

    @cached_property
    def _data(self) -> Observations:
        """The listed values of the outcomes. Without outcomes, the constructor sets this."""
        paulis = listed_paulis(self._outcomes) if self._listed is None else self._listed
        if not len(paulis):
            raise ValueError("The outcomes fix no Pauli string. Give more settings, or more shots.")
        return self._outcomes.estimate(paulis, self._mitigated).folded()

    def _to_dict(self) -> dict[str, Any]:
        return storage.to_dict(self)

    def _on(self, qubits: np.ndarray, width: int) -> Measurements:
        """Return the data on some of `width` qubits, renumbered in their order."""
        data = self._at_width(width).on(qubits)
        if not self._bases:
            return self._wrap(data)
        # Bases that share a calibration must go on sharing it, since its error is common to them.
        readouts = {b.readout: b.readout and b.readout.on(qubits) for b in self._bases}
        bases = [basis.on(qubits, readouts[basis.readout]) for basis in self._bases]
        return self._of_bases(bases, None if self._listed is None else data.sums.terms)

    def _for_fit(
        self,
        operators: PauliSums,
        products: bool,
        interior: Interior = None,
        extended: bool = False,
    ) -> Observations:
        """Return all that a fit can use: from counts, the `useful_paulis`."""
        data = self._at_width(operators.num_qubits)
        if not self._bases:
            return data
        useful = useful_paulis(self._outcomes, operators, products, interior, extended)
        paulis = Paulis.join([data.sums.terms, useful]).unique()[0]
        if len(paulis) == len(self) and self.readout is None:
            return data
        return self._outcomes.estimate(paulis, mitigate=True)

    def _for_state_fit(self, operators: PauliSums, insist: bool) -> Observations | None:
        """From counts, return the `state_paulis` for the fit of a wide ground state.

        Return None if the commutators are well covered, unless the user `insist`s on that fit.
        """
        if not self._bases:
            return None
        outcomes = self._outcomes
        is_thin = outcomes.is_thin_for(operators)
        is_complete = outcomes.covers(planned_paulis(operators, "commutator")).all()
        if is_complete and not (is_thin or insist):
            return None
        strings = state_paulis(outcomes, operators)
        if not (is_complete or is_thin):
            strings = Paulis.join([strings, useful_paulis(outcomes, operators, True)]).unique()[0]
        data = outcomes.estimate(strings, mitigate=True)
        return data.without_covariances() if is_thin else data

    def _with_strings(self, paulis: Paulis) -> Observations:
        """Return the values as they are, or from counts those of the strings that are covered."""
        data = self._at_width(paulis.num_qubits)
        if not self._bases or (self.readout is None and (data.sums.terms.find(paulis) >= 0).all()):
            return data
        covered = self._outcomes.covers(paulis)
        return self._outcomes.estimate(paulis[covered], mitigate=True) if covered.any() else data

    def _with_readout(self, readout: Any) -> Measurements:
        """Return counts with another calibration."""
        if not self._bases:
            raise ValueError(
                "A readout calibration needs counts, but these are expectation values."
            )
        bases = calibrated(self._bases, readout, physical=self._physical)
        return self._of_bases(bases, self._listed)._with_origin(self._origin)

    @property
    def _origin(self) -> dict[str, Any]:
        named = {"state": self._state_name, "time_unit": self._time_unit}
        named["acquisition"] = self._acquisition and self._acquisition.value
        return {"initial": self._prepared, "physical_qubits": self._physical, **named}

    def _with_origin(self, fields: Mapping[str, Any]) -> Measurements:
        """Note how these data were prepared and taken, and on which qubits."""
        if (name := fields.get("acquisition")) is not None:
            self._acquisition = Acquisition(
                choice(name, "acquisition", [kind.value for kind in Acquisition])
            )
        if (bloch := fields.get("initial")) is not None:
            self._prepared = real_array(bloch, "initial", (self.num_qubits, 3))
        self._physical = _checks.physical_qubits(fields.get("physical_qubits"), self.num_qubits)
        self._state_name, self._time_unit = (
            None if fields.get(key) is None else str(fields[key]) for key in ("state", "time_unit")
        )
        return self

    def _at_width(self, num_qubits: int) -> Observations:
        if self._open_width and num_qubits > self.num_qubits:
            return self._data.widened(num_qubits)
        if num_qubits != self.num_qubits:
            raise ValueError(
                f"`operators` act on {num_qubits} qubits, but the measurements on "
                f"{self.num_qubits}. Give both the same width."
            )
        return self._data

    def _express(self, operators: Any) -> tuple[sparse.csr_array, Observations, np.ndarray]:
        sums = named_sums(operators, self.num_qubits)[1]
        data = self._at_width(sums.num_qubits)
        if self._bases and (data.sums.terms.find(sums.terms) < 0).any():
            paulis = sums.terms[self._outcomes.covers(sums.terms)]
            if len(paulis):
                data = self._outcomes.estimate(paulis, self._mitigated).folded()
        combination, covered = data.express(sums)
        if not covered.all():
            raise ValueError(
                f"The measurements lack {data.missing(sums).listed()}. "
                "Measure the operators with plan='terms', or any other plan."
            )
        return combination, data, sums.offsets
