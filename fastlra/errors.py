"""The two errors that fastlra raises."""


class InputError(ValueError):
    """The input is wrong. The message names the field, the zone or site, and the value."""


class FalseBoundError(RuntimeError):
    """A plan has passed a bound. This is a fault in fastlra, and never in its input."""


class InfeasibleError(Exception):
    """The problem is proven to have no plan. The message names the cause."""
