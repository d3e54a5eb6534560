"""Matrix product states from TeNPy and quimb."""

from typing import Any

import numpy as np

from ..._checks import brief
from ..._operators.matrix_product import MatrixProductState


def of_tenpy(state: Any) -> MatrixProductState:
    if (
        not hasattr(state, "get_B")
        or state.bc != "finite"
        or "q" in state.get_B(0).get_leg_labels()
    ):
        raise TypeError(f"The state is {brief(state)}. From TeNPy, give a finite, pure `MPS`.")
    tensors = []
    for index, site in enumerate(state.sites):
        tensor = state.get_B(index, "B").transpose(["vL", "p", "vR"]).to_ndarray()
        # With a conserved charge, TeNPy sorts a site's states by it.
        zero = site.state_labels.get("up", np.argsort(site.perm)[0])
        tensors.append(tensor[:, ::-1] if zero else tensor)
    return MatrixProductState(tensors)


def of_quimb(state: Any) -> MatrixProductState:
    """Take any network whose tensors, one for each qubit, lie along a line in some order."""
    refusal = TypeError(
        f"The state is {brief(state)}. From quimb, give a `MatrixProductState` with open ends."
    )
    if not hasattr(state, "site_ind") or state.num_tensors != len(sites := list(state.sites)):
        raise refusal
    legs = [state.site_ind(site) for site in sites]
    holders = {index: tensor for tensor in state.tensors for index in tensor.inds}
    tensors: list[Any] = list(map(holders.get, legs))
    if set(legs) != set(state.outer_inds()) or len(set(map(id, tensors))) < len(legs):
        raise refusal
    bonds = [[i for i in t.inds if i != leg] for t, leg in zip(tensors, legs, strict=True)]
    if (order := _along_a_line(bonds)) is None:
        raise refusal
    arrays = []
    for before, qubit in zip([None, *order], order, strict=False):
        left = [] if before is None else [i for i in bonds[before] if i in bonds[qubit]]
        right = [i for i in bonds[qubit] if i not in left]
        array = np.asarray(tensors[qubit].transpose(*left, legs[qubit], *right).data)
        arrays.append(
            array.reshape(int(np.prod(array.shape[: len(left)])), array.shape[len(left)], -1)
        )
    return MatrixProductState(arrays, np.argsort(order))


def _along_a_line(bonds: list[list[str]]) -> list[int] | None:
    """Order the qubits so that each bond joins two in a row. Separate pieces follow each other."""
    ends: dict[str, set[int]] = {}
    for qubit, attached in enumerate(bonds):
        for bond in attached:
            ends.setdefault(bond, set()).add(qubit)
    neighbours = [
        {q for bond in attached for q in ends[bond]} - {k} for k, attached in enumerate(bonds)
    ]
    order: dict[int, None] = {}
    for start in (qubit for qubit, adjacent in enumerate(neighbours) if len(adjacent) < 2):
        ahead = {start} - order.keys()
        while len(ahead) == 1:
            order[qubit := ahead.pop()] = None
            ahead = neighbours[qubit] - order.keys()
    is_line = len(order) == len(bonds) and max(map(len, neighbours)) <= 2
    return list(order) if is_line else None
