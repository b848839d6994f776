"""Errors that a user can put right. The command prints their message and exits with status 2."""


class InputError(ValueError):
    """Bad input or usage. The message names the cause and the fix."""


class FleetError(InputError):
    """The fleet file can't be used."""


class SnapshotError(InputError):
    """A snapshot is damaged or incomplete."""


class NewerFormatError(InputError):
    """Stored data was written by a later version of Heliowatch."""
