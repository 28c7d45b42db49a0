"""The errors that a user can cause or act on. Each message names the place and the cause."""


class FleetrulError(Exception):
    """Base of every error that fleetrul raises on purpose."""


class InputError(FleetrulError):
    """A file, request or option is not acceptable."""


class LimitError(InputError):
    """An input is larger than a stated limit."""


class TrainingError(InputError):
    """The histories cannot support the method, or its solver did not converge."""


class NotFoundError(FleetrulError):
    """No such fleet, unit, reading or model version."""


class ConflictError(FleetrulError):
    """A request contradicts what is already stored."""


class UnavailableError(FleetrulError):
    """The database or the service cannot do the work now. Trying again is safe."""


class LockedError(UnavailableError):
    """Another transaction holds what this one needs. Nothing was done."""
