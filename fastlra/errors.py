"""The two errors that fastlra raises."""


class InputError(ValueError):
    """The input is wrong. The message names the field, the zone or site, and the value."""


class InfeasibleError(Exception):
    """The problem is proven to have no plan. The message names the cause."""
