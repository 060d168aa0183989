"""What the commands say on standard error."""

import logging
import sys

_has_live_line = False


def live(text: str) -> None:
    """On a terminal, show a line that the next message replaces."""
    global _has_live_line
    if (text or _has_live_line) and sys.stderr.isatty():
        sys.stderr.write(f"\r{text}\x1b[K")
        sys.stderr.flush()
    _has_live_line = bool(text)


def tell(message: str) -> None:
    live("")
    print(message, file=sys.stderr)


class Messages(logging.Handler):
    """Warnings, the progress of reads and writes, and one notice that compiling has begun."""

    _has_said_compiling = False

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            tell(f"Warning: {record.getMessage()}")
        elif record.name == "fastlra.progress":
            live(record.getMessage())
        elif record.name == "fastlra.jit" and not self._has_said_compiling:
            self._has_said_compiling = True
            tell("Compiling the solver. This takes a quarter of a minute or more, once.")
