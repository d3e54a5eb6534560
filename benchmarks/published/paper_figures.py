"""The pictures of the page on the paper."""

import numpy as np
from matplotlib.figure import Figure

FLOOR = 1e-16


def errors(cases: list[dict], key: str = "fidelity") -> np.ndarray:
    return np.maximum([1 - case[key] for case in cases], FLOOR)


def exact_figure(exact: dict) -> Figure:
    figure = Figure((11, 3.8), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for place, cases in enumerate(exact.values()):
        left.semilogy(place + np.linspace(-0.3, 0.3, len(cases)), errors(cases), ".", ms=4)
    paper = [2e-3] * 4 + [1e-4, 2.7e-3]
    label = "paper: worst (general) or mean"
    left.plot(paper[: len(exact)], "k_", ms=30, label=label)
    left.set_xticks(range(len(exact)), [f"{family} {size}" for family, size in exact])
    left.set(ylabel="1 − fidelity", title="Exact data, every instance")
    left.legend(loc="center left")
    cases = exact["complete", 4]
    levels = np.array([case["level"] for case in cases])
    means = [errors(cases)[levels == level].mean() for level in np.unique(levels)]
    right.plot(np.unique(levels), means, "o", label="mean")
    right.axhline(3e-4, c="k", label="paper: bound on the means")
    right.set(xlabel="level", title="Complete graph on 4 qubits, by level")
    right.legend(loc="center left")
    return figure


def noise_figure(noise: dict) -> Figure:
    figure = Figure((11, 3.8), layout="constrained")
    for ax, ensemble in zip(
        figure.subplots(1, 2, sharey=True), ("gaussian", "uniform"), strict=True
    ):
        rows = {percent: cases for (name, percent), cases in noise.items() if name == ensemble}
        cases = [case for row in rows.values() for case in row]
        places = np.concatenate([p + np.linspace(-0.3, 0.3, len(row)) for p, row in rows.items()])
        sure = np.array([case["status"] == "determined" for case in cases])
        ax.semilogy(places[~sure], errors(cases)[~sure], ".", c="0.7", ms=3, label="flagged")
        ax.semilogy(places[sure], errors(cases)[sure], ".", ms=3, label="determined")
        ax.plot(
            list(rows), [np.median(errors(row)) for row in rows.values()], "rp-", label="median"
        )
        ax.axhline(2e-3, c="k", label="paper: bound on the medians")
        ax.set(
            xlabel="noise, % of each $a_i$",
            title=f"{ensemble.capitalize()} entries",
            ylim=(1e-8, 1),
        )
    figure.axes[0].set_ylabel("1 − fidelity")
    figure.axes[0].legend(loc="lower right", fontsize="small")
    return figure


def optimiser_figure(epsilons: dict, conditions: list[dict], trace: np.ndarray) -> Figure:
    figure = Figure((13, 3.8), layout="constrained")
    stop, condition, growth = figure.subplots(1, 3)
    for key, label in (("unpolished", "stopped at f < ε"), ("polished", "polished")):
        stop.loglog(
            list(epsilons), [errors(c, key).mean() for c in epsilons.values()], "o-", label=label
        )
    stop.set(xlabel="ε", ylabel="mean of 1 − fidelity", title="General operators, 3 qubits")
    stop.legend()
    for key, marker in zip(list(conditions[0])[1:], "ox.", strict=True):
        values = np.maximum([case[key] for case in conditions], FLOOR)
        condition.loglog([case["condition"] for case in conditions], values, marker, label=key)
    condition.set(
        xlabel="condition number λ₁ / λ₀", ylabel="1 − fidelity", title="Ising chain, 4 qubits"
    )
    condition.legend(fontsize="small", loc="center left")
    growth.plot(trace[:, 1], ".-")
    growth.set(xlabel="BFGS iteration", title="One fit, general operators, 4 qubits")
    growth.set_ylabel(r"gap of $\tilde H^2$", color="C0")
    population = growth.twinx()
    population.plot(trace[:, 2], ".-", c="C1")
    population.set_ylabel("ground-state population", color="C1")
    return figure
