"""Two ways to call the same job function: the embedded pool and Celery."""

import os

# Each worker has a core of its own. This must happen before NumPy is imported.
for _library in ("OPENBLAS", "OMP", "MKL"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")
