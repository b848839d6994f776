"""How much memory a process has used, on Linux."""

import re
from pathlib import Path


def peak_kib(pid: int) -> int:
    """The most that has been resident; 0 for a process that has ended and is yet to be reaped."""
    found = re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
    return int(found[1]) if found else 0
