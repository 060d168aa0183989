"""What is wrong with an input, and what is only worth a warning."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from itertools import islice
from typing import Any, TypeVar

from fastlra.errors import InputError

logger = logging.getLogger("fastlra.files")

Value = TypeVar("Value")

# Complaints of one kind that are spelt out. The rest are counted.
_MOST_OF_A_KIND = 20
_notes: ContextVar[list[str] | None] = ContextVar("notes", default=None)


def warn(text: str) -> None:
    notes = _notes.get()
    if notes is None:
        logger.warning("%s", text)
    else:
        notes.append(text)


def has_mentioned(text: str) -> bool:
    """Whether a warning that is being gathered holds `text`."""
    return any(text in note for note in _notes.get() or ())


@contextmanager
def noticing() -> Iterator[list[str]]:
    """Gather the block's warnings, so that they can go with its result. They are logged too."""
    notes: list[str] = []
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
        notes[:] = dict.fromkeys(notes)
        for text in notes:
            warn(text)


def listed(items: Sequence[Any], most: int = 8) -> str:
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + rest


class Complaints:
    """Everything wrong with an input, gathered so that it can be mended in one go."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        # Settings that would answer some of the lines, by their dotted keys.
        self.proposals: dict[str, Any] = {}

    def add(self, line: str) -> None:
        self.lines.append(line)

    def add_each(self, lines: Iterable[str], count: int) -> None:
        """Add the first few of `count` complaints of one kind."""
        self.lines += islice(lines, _MOST_OF_A_KIND)
        if count > _MOST_OF_A_KIND:
            self.lines.append(f"... and {count - _MOST_OF_A_KIND:,} more like that")

    def attempt(self, step: Callable[..., Value], *arguments: Any) -> Value | None:
        """Run a step, and note its error so that the rest is still looked at."""
        try:
            return step(*arguments)
        except InputError as error:
            self.add(str(error))
            return None

    def checkpoint(self) -> Callable[[], None]:
        """A function that takes back the complaints and warnings made from now on."""
        lines, proposals, notes = len(self.lines), dict(self.proposals), len(_notes.get() or ())

        def take_back() -> None:
            del self.lines[lines:], (_notes.get() or [])[notes:]
            self.proposals = dict(proposals)

        return take_back

    def raise_any(self, advice: str = "") -> None:
        if self.lines:
            heading = ["the input has these problems:"] * (len(self.lines) > 1)
            raise InputError("\n  ".join([*heading, *self.lines]) + advice)
