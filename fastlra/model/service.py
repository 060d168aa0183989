"""A rule on how much of the demand is served, and from how near."""

from fastlra.model.checks import FRACTION, UNLIMITED, number
from fastlra.model.table import Immutable


class Service(Immutable):
    """At least `share` of all demand is served, over lanes no longer than `within_km`.

    The rest may come from further away, or go unserved where the zones allow that.
    """

    _ARGUMENTS = ("share", "within_km")

    share: float
    within_km: float | None

    def __init__(self, share: float, within_km: float | None = None) -> None:
        self.__dict__.update(
            share=number("share", share, FRACTION),
            within_km=None if within_km is None else number("within_km", within_km, UNLIMITED),
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Service) and self._arguments() == other._arguments()

    def __hash__(self) -> int:
        return hash((self.share, self.within_km))

    def __repr__(self) -> str:
        return f"Service(share={self.share!r}, within_km={self.within_km!r})"
