import numpy as np
import pytest
from joblib import parallel_config

from benchmarks.instances import planted
from qiskit_hamrecon import reconstruct, reconstruct_many
from qiskit_hamrecon._routes import parallel

TRUTH = planted("complete", 4, 6, level=7)


def searched(**options):
    """Return the result and the number of starts after each batch."""
    starts, report = [], options.pop("report", lambda count: None)

    def callback(state):
        starts.append(state.starts)
        report(len(starts))

    return reconstruct(
        TRUTH.operators, TRUTH.means(), seed=0, callback=callback, max_time=300, **options
    ), starts


@pytest.fixture
def serial(monkeypatch):
    monkeypatch.setattr(parallel, "_SERIAL_SECONDS", 0)
    result, starts = searched(n_jobs=1)
    assert len(starts) >= 5
    assert TRUTH.infidelity(result) < 1e-8
    return result, starts


@pytest.mark.slow
def test_a_seed_gives_the_same_answer_for_any_number_of_workers(serial):
    result, starts = searched(n_jobs=2)
    assert (result.coefficients == serial[0].coefficients).all()
    assert starts == serial[1]


@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker(serial):
    from distributed import Client, LocalCluster

    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**settings) as cluster, Client(cluster) as client:
        before = set(client.run(lambda: __import__("os").getpid()).values())

        def kill_one(count):
            if count == 2:
                next(iter(cluster.workers.values())).process.process.kill()

        with parallel_config("dask"):
            result, starts = searched(n_jobs=-1, report=kill_one)
        client.wait_for_workers(2)
        assert set(client.run(lambda: __import__("os").getpid()).values()) != before
    assert np.array_equal(result.coefficients, serial[0].coefficients)
    assert starts == serial[1]


def test_batches_of_problems():
    truths = [planted("general", 3, seed) for seed in range(4)]
    problems = [(truth.operators, truth.means(), {"signs": 1}) for truth in truths]
    one, two = (reconstruct_many(problems, n_jobs=jobs, seed=0) for jobs in (1, 2))
    for truth, a, b in zip(truths, one, two, strict=True):
        assert np.allclose(a.coefficients, truth.coefficients / np.linalg.norm(truth.coefficients))
        assert (a.coefficients == b.coefficients).all()


@pytest.mark.slow
def test_a_backend_that_cannot_stream_its_results(serial):
    truth = planted("general", 3, 0)
    with parallel_config("multiprocessing"):
        result, starts = searched(n_jobs=2)
        batch = reconstruct_many([(truth.operators, truth.means())] * 2, n_jobs=2, seed=0)
    assert starts == serial[1]
    assert max(TRUTH.infidelity(result), *map(truth.infidelity, batch)) < 1e-8


def test_a_bad_problem_is_named_and_the_results_before_it_are_kept():
    with pytest.raises(ValueError, match=r"`problems\[1\]`: `data` has shape") as caught:
        reconstruct_many([(["X", "Z"], [0.6, 0.8]), (["X", "Z"], [0.6])])
    assert caught.value.results[0].coefficients == pytest.approx([-0.6, -0.8])
