import os
import signal
import subprocess
import sys
from contextlib import suppress

from deploy.local.stack import wait_for

PARENT = "import asyncio, heliowatch.compiling as c; asyncio.run(c.compile_kernels())"
ASK = "import heliowatch.engine.warm_up as w; print(w.is_compiled())"


def test_the_compiler_ends_when_its_parent_is_killed(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", PARENT]
    with subprocess.Popen(command, env=env, stdout=subprocess.PIPE, start_new_session=True) as parent:
        try:
            wait_for(lambda: any(tmp_path.rglob("*.nbc")), "the first kernel")
            parent.kill()
            parent.stdout.read()  # every descendant holds this pipe, so it ends with the last of them
        finally:
            with suppress(ProcessLookupError):
                os.killpg(parent.pid, signal.SIGKILL)
    assert subprocess.check_output([sys.executable, "-c", ASK], env=env, text=True).strip() == "False"
