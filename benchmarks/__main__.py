import os
import sys

# Libraries read these as they load, here and in the workers.
for pool in ("OMP", "OPENBLAS", "MKL", "RAYON"):
    os.environ[f"{pool}_NUM_THREADS"] = "1"

from .published.command import main  # noqa: E402

sys.exit(main())
