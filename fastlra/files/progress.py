"""How far a read or a write has come. The command line listens, and shows the long ones."""

import logging

logger = logging.getLogger("fastlra.progress")


def advance(what: str, share: float | None = None) -> None:
    logger.debug("%s%s", what, "" if share is None else f": {share:.0%}")
