"""A report that may fail, at no cost to the tables beside it."""

import logging
from importlib import import_module
from pkgutil import resolve_name

from fastlra.files.progress import advance
from fastlra.runtime.collector import collector_paused

logger = logging.getLogger("fastlra.report")


def drawn(renderer: str, *subjects: object) -> str | None:
    """The page that `renderer`, as "module:function", makes of them; or None, with a warning.

    It goes by name because it loads matplotlib, which is slow, and may itself fail.
    """
    advance("Drawing the report")
    try:
        with collector_paused():
            import_module("fastlra.report.isolation")
            return str(resolve_name(f"fastlra.report.{renderer}")(*subjects))
    except Exception as error:
        logger.debug("The report failed", exc_info=True)
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        logger.warning("the report is left out, as it could not be drawn (%.300s)", cause)
        return None
