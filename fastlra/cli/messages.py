"""What the commands say: answers on standard output, and messages on standard error."""

import logging
import os
import sys
from typing import TextIO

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
    _print(message, sys.stderr)


def show(*parts: object, sep: str = " ") -> None:
    _print(sep.join(map(str, parts)), sys.stdout)


def _print(text: str, stream: TextIO) -> None:
    try:
        print(text, file=stream, flush=True)
    except BrokenPipeError:
        # The reader has gone, as `head` does. The command goes on, and writes its files.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


class Messages(logging.Handler):
    """Warnings, the progress of reads and writes, and one notice that compiling has begun."""

    def __init__(self) -> None:
        super().__init__()
        # Whoever reads this one byte gives the notice, so forked workers do not each give it.
        reader, writer = os.pipe()
        os.write(writer, b"!")
        os.close(writer)
        self._turn = os.fdopen(reader, "rb", buffering=0)

    def close(self) -> None:
        self._turn.close()
        super().close()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            tell(f"Warning: {record.getMessage()}")
        elif record.name == "fastlra.progress":
            live(record.getMessage())
        elif record.name == "fastlra.jit" and self._turn.read(1):
            tell("Compiling the solver. This takes a quarter of a minute or more, once.")
