import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from deploy.local.stack import wait_for
from heliowatch.engine.warm_up import warm_up

PARENT = "import asyncio, heliowatch.compiling as c; asyncio.run(c.compiled_kernels().__aenter__())"
ASK = "import heliowatch.engine.warm_up as w; print(w.is_compiled())"
RICH_FLEET = """
import gc
from heliowatch.engine.fleet_engine import FleetEngine
from heliowatch.engine.log import Batch
from heliowatch.engine.warm_up import warm_up
from heliowatch.evaluation.simulator import Simulation
from heliowatch.processors.linking import Kernel

def programs():
    return {(k.__name__, n) for k in gc.get_objects() if type(k) is Kernel for n in range(len(k.overloads))}

sensors = ("ghi", "ghi", "dni", "dhi", "poa", "rhi", "temp_air", "power", "power")
simulation = Simulation(sites=4, days=3, step=300, sensors=sensors, with_satellite=True, unmeasured=["synthetic-2"])
log = Batch.of(simulation.fleet, simulation.entries())
warm_up()
warm = programs()
engine = FleetEngine(simulation.fleet, "data")
assert len(engine.feed(log).final) and len(warm) > 30
print(sorted(programs() - warm))
"""


def has_ended(pid):
    """Whether or not anything has reaped it yet."""
    try:
        return not Path(f"/proc/{pid}/cmdline").read_bytes()
    except (FileNotFoundError, ProcessLookupError):
        return True


def test_the_compiler_ends_when_its_parent_is_killed(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", PARENT], env=env, start_new_session=True) as parent:
        try:
            wait_for(lambda: any(tmp_path.rglob("*.nbc")), "the first kernel")
            (compiler,) = Path(f"/proc/{parent.pid}/task/{parent.pid}/children").read_text().split()
            parent.kill()
            wait_for(lambda: has_ended(compiler), "the compiler's end")
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)
    assert subprocess.check_output([sys.executable, "-c", ASK], env=env, text=True).strip() == "False"


@pytest.mark.slow
def test_warming_up_leaves_nothing_to_compile_in_the_middle_of_the_feed():
    warm_up()
    assert subprocess.check_output([sys.executable, "-c", RICH_FLEET], text=True).strip() == "[]"
