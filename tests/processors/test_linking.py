"""Kernels as parts and as programs, compiled in one process and loaded in the next."""

import os
import subprocess
import sys

PROGRAM = """
import sys
import numpy as np
from heliowatch.processors.jit import kernel
from heliowatch.processors.prefetching import fetch

@kernel
def square(x):
    return x * x

@kernel
def squares(values, extra):
    total = 0.0
    for n in range(len(values)):
        fetch(values, n + 10**9)
        total += square(values[n])
    return max(total, 0.0) + square(x=extra)

print(squares(np.array([1.5, 2.0]), 3), square(4), "numba.np.arraymath" in sys.modules)
"""


def test_a_kernel_is_called_from_python_and_from_others_and_is_loaded_without_the_compiler(tmp_path):
    (script := tmp_path / "program.py").write_text(PROGRAM)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.check_output([sys.executable, script], env=env, text=True).split() for _ in range(2))
    assert first == ["15.25", "16", "True"] and second == ["15.25", "16", "False"]
