"""As in the command: BLAS's threads gain nothing on these small matrices, and spin when the cores are shared."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
