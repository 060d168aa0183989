"""Writes that either happen whole or leave what was there."""

import filecmp
import os
import shutil
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from fastlra.errors import InputError


@contextmanager
def _staging(target: Path) -> Iterator[Path]:
    """A new folder on the target's file system, removed afterwards."""
    home = target if target.is_dir() else target.parent
    stage = home / f".fastlra-{uuid.uuid4().hex[:12]}"
    try:
        stage.mkdir(parents=True)
        yield stage
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror or error}") from None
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
def new_files(target: Path, owned: Collection[str], overwrite: bool = True) -> Iterator[Path]:
    """A folder to write to. If the block ends well, its files replace the `owned` ones in `target`.

    Other files in `target` stay. Without `overwrite`, so must any owned file that would change.
    """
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
        for name in owned:
            if (stage / name).exists():
                os.replace(stage / name, target / name)
            elif name in old:
                (target / name).unlink()
