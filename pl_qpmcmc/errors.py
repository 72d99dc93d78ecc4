"""The errors and warnings that the package raises on purpose."""


class QPMCMCError(Exception):
    """Base of every error whose message is meant for the user."""


class InputError(QPMCMCError, ValueError):
    """A file, model or setting that cannot be used. The message names the cause."""


class DeviceError(QPMCMCError, RuntimeError):
    """A device failed, or answered with something that is not a measurement."""


class InputWarning(UserWarning):
    """Input that was usable, but was skipped or interpreted in a way worth knowing."""


class ConvergenceWarning(UserWarning):
    """The chains do not yet support the estimates that were computed from them."""
