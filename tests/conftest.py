import gc
import os

# The tests run in two processes, and threads would only fight over the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ.setdefault("NUMBA_DISABLE_JIT", "1")  # quimb would compile for longer than it runs.
gc.set_threshold(100_000)  # Qiskit's fake devices make millions of objects, and little garbage.

from hypothesis import settings  # noqa: E402

settings.register_profile(
    "repeatable", derandomize=True, deadline=None, max_examples=25, database=None
)
settings.load_profile("repeatable")
