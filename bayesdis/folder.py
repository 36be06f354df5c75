"""Output that appears whole or not at all, and takes the place of nothing but our own, unchanged, earlier output."""

import hashlib
import os
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from bayesdis import storage
from bayesdis.errors import InputError, listing
from bayesdis.reporting.export import is_report, is_workbook
from bayesdis.result import FILE

REPORT = "report.html"
LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # left by file browsers


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_replaceable(folder: Path) -> None:
    """Refuse a destination that holds anything but an earlier result, or that cannot be made."""
    folder = folder.resolve()
    above = next(parent for parent in (*folder.parents, folder) if parent.exists())
    if not above.is_dir() or not os.access(above, os.W_OK):
        raise InputError(f"{folder}: cannot be made, because {above} is not a folder that can be written to.")
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: is a file. Give a folder for the results.")
    if folder == Path.cwd().resolve():
        raise InputError(f"{folder}: is the current folder, which cannot be replaced. Give a folder inside it.")
    if others := _ours_and_others(folder)[1]:
        raise InputError(
            f"{folder}: holds {listing(others, 6)}, which no readable earlier result wrote, or which changed since. "
            "Choose another folder, or move them away."
        )


def workbooks_in(folder: Path) -> list[str]:
    """The names of the workbooks that were written for the result in a folder."""
    return [name for name in _ours_and_others(folder)[0] if is_workbook(folder / name)] if folder.is_dir() else []


def write_whole(folder: Path, fill: Callable[[Path], None]) -> Path:
    """Have `fill` write a scratch folder, and put that in place. Gives where it went.

    That is `folder`, unless something of another's has come to lie there: then it is a new folder beside it.
    """
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = folder.with_name(f".{folder.name}.new-{uuid.uuid4().hex[:8]}")
    earlier = folder.with_name(f".{folder.name}.old-{uuid.uuid4().hex[:8]}")
    ours: list[str] = []
    try:
        scratch.mkdir()
        fill(scratch)
        if folder.is_dir() and not _ours_and_others(folder)[1]:
            folder.rename(earlier)  # Under this name nobody adds to it, so a second look is the last word.
            ours, others = _ours_and_others(earlier)
            if others:
                earlier.rename(folder)
        place = _free(folder)
        scratch.rename(place)
    finally:
        if earlier.exists() and not folder.exists():
            earlier.rename(folder)
        shutil.rmtree(scratch, ignore_errors=True)
    if earlier.exists():
        for name in ours:
            (earlier / name).unlink(missing_ok=True)
        for late in list(earlier.iterdir()):  # from a program whose working folder it was
            late.rename(_free(place / late.name))
        earlier.rmdir()
    return place


@contextmanager
def whole_file(path: Path, is_ours: Callable[[Path], bool], what: str) -> Iterator[Path]:
    """Give a scratch file, which becomes `path` if the block ends without an error. `is_ours` knows an earlier one."""

    def check() -> None:
        if path.exists() and not (path.is_file() and (path.stat().st_size == 0 or is_ours(path))):
            raise InputError(
                f"{path}: already exists, and is not a {what} as bayesdis wrote it. Choose another name, or move it."
            )

    check()
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        check()
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _free(path: Path) -> Path:
    """`path`, or else the first of path-2, path-3 and so on that does not exist."""
    names = (path.with_name(f"{path.name}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _ours_and_others(folder: Path) -> tuple[list[str], list[str]]:
    """Split the names in a folder into an earlier result's, and all the others."""
    listed: dict[str, str] = {}
    with suppress(Exception):  # Missing or damaged: nothing shows that the files are ours.
        attributes = storage.Stored(folder / FILE).attributes
        names = attributes["files"].split("/")
        digests = attributes.get("file_digests", "/" * (len(names) - 1)).split("/")  # Format version 1 has none.
        listed = {FILE: "", **dict(zip(names, digests, strict=True))}

    def is_ours(path: Path) -> bool:
        if path.is_symlink() or not path.is_file():
            return False
        if path.name in LITTER or (path.name in listed and listed[path.name] in ("", digest(path))):
            return True
        # `bayesdis report` writes these after the result was saved.
        return bool(listed) and (is_report(path) if path.name == REPORT else is_workbook(path))

    ours = []
    others = []
    for path in sorted(folder.iterdir()):
        if is_ours(path):
            ours.append(path.name)
        else:
            others.append(path.name)
    return ours, others
