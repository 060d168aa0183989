"""Writes that either happen whole or leave what was there."""

import ctypes
import filecmp
import logging
import os
import shutil
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from fastlra.errors import InputError

_HERE, _EXCHANGE = -100, 2
# A folder with more entries than this is too slow to mirror.
_MOST_MIRRORED = 5_000


def _hidden(home: Path) -> Path:
    return home / f".fastlra-{uuid.uuid4().hex[:12]}"


@contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A new folder on the target's file system, removed afterwards."""
    is_beside = not target.is_dir() or (
        os.access(target.parent, os.W_OK) and not os.path.ismount(target)
    )
    stage = _hidden(target.parent if is_beside else target)
    try:
        stage.mkdir(parents=True)
        yield stage
    except (OSError, UnicodeError) as error:
        raise InputError(
            f"cannot write {target}: {getattr(error, 'strerror', None) or error}"
        ) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def new_file(target: Path) -> Iterator[Path]:
    """A path to write to, which takes `target`'s place if the block ends well."""
    if target.is_dir():
        raise InputError(f"cannot write {target}: it is a folder")
    with _staging(target) as stage:
        yield stage / target.name
        _flush(stage / target.name)
        os.replace(stage / target.name, target)


@contextmanager
def new_files(target: Path, owned: Sequence[str], overwrite: bool = True) -> Iterator[Path]:
    """A folder to write to. If the block ends well, its files replace the `owned` ones in `target`.

    Other files in `target` stay. Without `overwrite`, so must any owned file that would change.
    The last of `owned` marks the set as complete.
    """
    target = target.resolve() if target.is_dir() else target
    if target.exists() and not target.is_dir():
        raise InputError(f"cannot write the folder {target}: it is a file")
    with _staging(target) as stage:
        yield stage
        for file in stage.iterdir():
            _flush(file)
        if not target.exists():
            os.replace(stage, target)
            return
        old = [name for name in owned if (target / name).exists()]
        changed = [
            n
            for n in old
            if not ((stage / n).exists() and filecmp.cmp(stage / n, target / n, False))
        ]
        if changed and not overwrite:
            raise InputError(
                f"{target / changed[0]} exists, and would be lost; choose another folder"
            )
        for name in old:
            if (target / name).is_dir():
                raise InputError(f"cannot write {target / name}: it is a folder")
        if not _replace_at_once(stage, target, owned):
            _replace_in_turn(stage, target, owned)


def add_page(stage: Path, page: str | None) -> None:
    """Put any `page` among the tables that `new_files` is staging, unless that fails."""
    if page is None:
        return
    file = stage / "report.html"
    try:
        file.write_text(page, encoding="utf-8")
        _flush(file)
    except (OSError, UnicodeError) as error:
        with suppress(OSError):
            file.unlink()
        warn_of_page(getattr(error, "strerror", None) or error)


def warn_of_page(cause: object) -> None:
    logging.getLogger("fastlra.report").warning(
        "the report is left out, as it could not be saved (%s)", cause
    )


def _exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step, where the system and the file system can."""
    rename = getattr(ctypes.CDLL(None), "renameat2", None)
    return rename is not None and not rename(_HERE, bytes(first), _HERE, bytes(second), _EXCHANGE)


def _replace_at_once(stage: Path, target: Path, owned: Sequence[str]) -> bool:
    """Let a twin with the new files stand in for `target` while its own are replaced.

    So the path always holds one whole set, and in the end is the same folder, with the same
    permissions, for any shell that is in it.
    """
    if sys.platform != "linux" or stage.parent != target.parent:
        return False
    if len(list(islice(target.rglob("*"), _MOST_MIRRORED))) == _MOST_MIRRORED:
        return False
    import fcntl

    twin, lock = _hidden(target.parent), os.open(target.parent, os.O_RDONLY)
    try:
        try:
            # Two writers must not swap each other's folders.
            fcntl.flock(lock, fcntl.LOCK_EX)
            shutil.copytree(
                target, twin, True, lambda at, _: owned if at == str(target) else (), os.link
            )
            for file in stage.iterdir():
                os.link(file, twin / file.name)
            mirrored, is_swapped = set(os.listdir(twin)), _exchange(twin, target)
        except OSError:
            is_swapped = False
        if is_swapped:
            # From here on, a failure leaves the new set in place, and the old folder beside it.
            _replace_in_turn(stage, twin, owned)
            if not _exchange(twin, target):
                return True
            for name in set(os.listdir(twin)) - mirrored:
                os.replace(twin / name, target / name)
        shutil.rmtree(twin, ignore_errors=True)
        return is_swapped
    finally:
        os.close(lock)


def _replace_in_turn(stage: Path, target: Path, owned: Sequence[str]) -> None:
    """The old files leave before the new ones come, so they never mix. A failure puts them back."""
    moves = [
        (target / n, stage / f"{n}.old") for n in reversed(owned) if os.path.lexists(target / n)
    ]
    moves += [(stage / name, target / name) for name in owned if (stage / name).exists()]
    try:
        for source, destination in moves:
            os.replace(source, destination)
    except BaseException:
        for source, destination in reversed(moves):
            if not os.path.lexists(source) and os.path.lexists(destination):
                os.replace(destination, source)
        raise
