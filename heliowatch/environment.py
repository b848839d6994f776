"""Settings from the environment."""

import os


def variable(name: str) -> str | None:
    """The value of HELIOWATCH_<name>. An empty one counts as unset."""
    return os.environ.get(f"HELIOWATCH_{name}") or None
