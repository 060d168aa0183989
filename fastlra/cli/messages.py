"""What the commands say: answers on standard output, and messages on standard error."""

import errno
import logging
import os
import sys
from contextlib import suppress
from typing import TextIO

from fastlra.runtime.terminal import printable

_has_live_line = False


def live(text: str) -> None:
    """On a terminal, show a line that the next message replaces."""
    global _has_live_line
    if (text or _has_live_line) and sys.stderr.isatty():
        _write(f"\r{printable(text)}\x1b[K", sys.stderr)
    _has_live_line = bool(text)


def tell(message: str) -> None:
    live("")
    _print(message, sys.stderr)


def show(*parts: object, sep: str = " ") -> None:
    _print(sep.join(map(str, parts)), sys.stdout)


def _print(text: str, stream: TextIO) -> None:
    _write(printable(text, keep="\n\t") + "\n", stream)


def _write(text: str, stream: TextIO) -> None:
    try:
        print(text, end="", file=stream, flush=True)
    except OSError as error:
        # What is still buffered would fail again at exit.
        with suppress(OSError, AttributeError), open(os.devnull, "wb") as nowhere:
            os.dup2(nowhere.fileno(), stream.fileno())
        # If the reader has gone, as `head` does, the command goes on and writes its files.
        # Windows calls that an invalid argument.
        has_gone = isinstance(error, ConnectionError) or error.errno == errno.EINVAL
        if not has_gone and stream is not sys.stderr:
            raise OSError(error.errno, error.strerror, "standard output") from None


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
            tell("Compiling the solver. This can take a minute or two, once.")
