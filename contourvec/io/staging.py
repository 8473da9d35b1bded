"""Files are written in a hidden folder beside their place, and moved there only when they are whole."""

import hashlib
import os
import shutil
import sys
import unicodedata
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from contourvec._core.text import cause_of
from contourvec.errors import ContourvecError

Mode = Literal["replace", "append", "edit"]
"""What becomes of our earlier layers: all go, they are added to, or only those that are written again go."""

NOT_ALL_WRITTEN = "not all of it reached the disk, which may be full"


def check_writable(path: str | os.PathLike[str], *, may_exist: bool = True) -> None:
    """Raise now what writing `path` would raise after the work."""
    target = Path(path)
    try:
        if target.is_dir():
            raise ContourvecError(f"{path}: this is a folder")
        if not target.parent.is_dir():
            raise ContourvecError(f"{path}: the folder {target.parent} does not exist")
        if target.exists() and not may_exist:
            raise ContourvecError(f"{path}: it exists already; pass --overwrite to replace it")
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise ContourvecError(f"{path}: the file is read-only")
        # Not by tempfile, which on Windows tries billions of names in a folder that it may not write to.
        trial = _hidden_beside(target).with_suffix(".trial")
        with suppress(FileExistsError):
            trial.mkdir()
        with suppress(FileNotFoundError):  # Another writer may be trying too.
            trial.rmdir()
    except OSError as error:
        raise ContourvecError(f"{path}: cannot be written: {cause_of(error)}") from error


def write_whole(path: str | os.PathLike[str], data: bytes, *, stale_endings: Iterable[str] = ()) -> None:
    """Write one file, or leave the earlier one as it is. Files that add one of `stale_endings` to its name go."""
    check_writable(path)
    with staged(Path(path)) as stage:
        (stage.new / stage.target.name).write_bytes(data)
        stage.publish(stale=[stage.target.name + ending for ending in stale_endings])


class Stage:
    """Write the files into `new`, then `publish` them."""

    def __init__(self, target: Path) -> None:
        self.target = target
        self._folder = target.parent
        self._root = _hidden_beside(target)
        self.new = self._root / "new"

    def publish(self, *, stale: Iterable[str] = ()) -> None:
        """Put the new files in place and remove the `stale` ones, as one step."""
        fresh = sorted(file.name for file in self.new.iterdir())
        for name in fresh:
            with (self.new / name).open("r+b") as file:
                os.fsync(file.fileno())
            with suppress(OSError):
                shutil.copymode(self._folder / name, self.new / name)
        gone = sorted(self._as_listed(stale) - self._as_listed(fresh))
        if len(fresh + gone) > 1 and self._switch(fresh + gone):
            return
        for place in (self._folder / name for name in fresh + gone):
            if place.exists():  # Windows refuses this for a file that is open, and so before any other is changed.
                place.replace(place)
        for name in fresh:
            (self.new / name).replace(self._folder / name)
        for name in gone:
            (self._folder / name).unlink()

    def _as_listed(self, names: Iterable[str]) -> set[str]:
        """The files of these names, as the folder spells them. Where case is ignored, a.SHP is the file a.shp."""
        there = {name for name in names if (self._folder / name).exists()}
        listed = {file.name for file in self._folder.iterdir()} if there else set()
        respelt = set(map(_folded, there - listed))
        return {name for name in listed if name in there or _folded(name) in respelt}

    def _switch(self, names: list[str]) -> bool:
        """Change several files at one stroke, which renaming them one by one cannot.

        Each name becomes a link through `current`, which points at the old files and then at the new ones. `clear`
        turns the links back into files. Returns False where the system has no links, or cannot replace one.
        """
        if sys.platform == "win32":
            return False
        old, link = self._root / "old", self._root / "link"
        try:
            old.mkdir()
            (self._root / "current").symlink_to("old", target_is_directory=True)
            link.symlink_to("old", target_is_directory=True)
            link.replace(self._root / "current")  # A trial of the switch, which a share on Windows refuses.
            for name in names:
                if (self._folder / name).exists():
                    (old / name).hardlink_to((self._folder / name).resolve())
        except OSError:
            return False
        for name in names:
            link.symlink_to(Path(self._root.name, "current", name))
            link.replace(self._folder / name)
        link.symlink_to("new", target_is_directory=True)
        link.replace(self._root / "current")
        return True

    def clear(self) -> None:
        """Remove the hidden folder, ours or a killed run's, once no name leads into it."""
        current = self._root / "current"
        if current.is_symlink():
            for place in {self._folder / file.name for file in self._root.glob("*/*")}:
                if place.is_symlink() and place.readlink() == Path(self._root.name, "current", place.name):
                    if place.exists():
                        (current / place.name).replace(place)
                    else:
                        place.unlink()
            current.unlink()
        shutil.rmtree(self._root, ignore_errors=True)


def _hidden_beside(target: Path) -> Path:
    return target.with_name(f".contourvec-{hashlib.sha256(os.fsencode(target.name)).hexdigest()[:12]}")


def _folded(name: str) -> str:
    """macOS also ignores how an accent is encoded."""
    return unicodedata.normalize("NFD", name).casefold()


@contextmanager
def staged(path: Path) -> Iterator[Stage]:
    """A stage for `path`, or for the file that it is a link to. Writers in one folder take turns."""
    try:
        with _turn_in(path.absolute().parent):
            Stage(path.absolute()).clear()
        stage = Stage(path.resolve())
        with _turn_in(stage.target.parent):
            try:
                stage.clear()
                stage.new.mkdir(parents=True)
                yield stage
            finally:
                stage.clear()
    except OSError as error:
        raise ContourvecError(f"{path}: cannot be written: {cause_of(error)}") from error


@contextmanager
def _turn_in(folder: Path) -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # Some network file systems have no locks.
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)
