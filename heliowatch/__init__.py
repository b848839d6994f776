"""Live quality control, fault diagnosis and gap filling for solar irradiance sensors.

The names in `__all__` are the public API. Everything else is internal, and may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from heliowatch.api import Tables, replay
    from heliowatch.client.service_client import Client
    from heliowatch.errors import InputError
    from heliowatch.processors.flags import describe as describe_flags

__all__ = ["Client", "InputError", "Tables", "describe_flags", "replay"]
_HOMES = {
    "Client": ("client.service_client", "Client"),
    "InputError": ("errors", "InputError"),
    "Tables": ("api", "Tables"),
    "describe_flags": ("processors.flags", "describe"),
    "replay": ("api", "replay"),
}


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module 'heliowatch' has no attribute {name!r}")
    module, attribute = _HOMES[name]
    return getattr(import_module(f"heliowatch.{module}"), attribute)
