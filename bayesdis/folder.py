"""Output that appears whole or not at all, and takes the place of nothing but our own, unchanged, earlier output."""

import errno
import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from bayesdis import storage
from bayesdis.errors import InputError, listing
from bayesdis.reporting.export import is_report, is_workbook
from bayesdis.result import FILE

REPORT = "report.html"
# Left by file browsers; by macOS on other systems' disks; and by Excel and LibreOffice beside a file that is open.
LITTER = re.compile(r"\.DS_Store|Thumbs\.db|desktop\.ini|\._.+|~\$.+|\.~lock\..+#")


@dataclass(frozen=True)
class Written:
    """Where a result went, and what the user must be told about that, if anything."""

    place: Path
    remark: str = ""


@dataclass(frozen=True)
class _Contents:
    """The names in a folder."""

    ours: list[str] = field(default_factory=list)  # of an earlier result, unchanged, and litter
    in_use: list[str] = field(default_factory=list)  # of an earlier result, and closed to us by another program
    others: list[str] = field(default_factory=list)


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
    others = _contents(folder).others
    if others and not _is_damaged_result(folder):
        raise InputError(
            f"{folder}: holds {listing(others, 6)}, which no readable earlier result wrote, or which changed since. "
            "Choose another folder, or move them away."
        )


def workbooks_in(folder: Path) -> list[str]:
    """The names of the workbooks that were written for the result in a folder."""
    return [name for name in _contents(folder).ours if is_workbook(folder / name)] if folder.is_dir() else []


def write_whole(folder: Path, fill: Callable[[Path], None]) -> Written:
    """Have `fill` write a scratch folder, and put that in place.

    If `folder` is in use, or something of another's has come to lie there, the result goes to a new folder beside it.
    """
    folder = folder.resolve()
    with _scratch_names(folder) as (scratch, earlier):
        scratch.mkdir()
        fill(scratch)
        remark = _vacate(folder, earlier)
        place = _free(folder)
        try:
            scratch.rename(place)
        except PermissionError:  # On Windows, a virus scanner or an indexer may have one of the new files open.
            shutil.copytree(scratch, place)
    if place != folder:
        remark = f"{remark or f'{folder} changed meanwhile'}, and was left as it is. The result is in {place}."
    return Written(place, remark)


def _vacate(folder: Path, earlier: Path) -> str:
    """Rename an earlier result to `earlier`, if that is safe and can be done. Returns what to tell the user."""
    if not folder.is_dir():
        return ""
    in_use = f"{folder} is in use, as when one of its tables is open in a spreadsheet"
    contents = _contents(folder)
    try:
        if contents.others and _is_damaged_result(folder):
            kept = folder.rename(_free(folder.with_name(f"{folder.name}-damaged")))
            return f"The earlier result was damaged, so edits to it could not be looked for. It was moved to {kept}."
        if contents.in_use:
            return in_use
        if not contents.others:
            folder.rename(earlier)  # Under this name nobody adds to it, so a second look is the last word.
            if _contents(earlier).others:
                earlier.rename(folder)
    except OSError:  # Windows will not rename a folder that holds an open file.
        return in_use
    return ""


@contextmanager
def whole_file(path: Path, is_ours: Callable[[Path], bool], what: str) -> Iterator[Path]:
    """Give a scratch file, which becomes `path` if the block ends without an error. `is_ours` knows an earlier one."""

    def check() -> None:
        if path.exists() and not (path.is_file() and (path.stat().st_size == 0 or is_ours(path))):
            raise InputError(
                f"{path}: already exists, and is not a {what} as bayesdis wrote it. Choose another name, or move it."
            )

    check()
    with _scratch_names(path) as (scratch, _):
        yield scratch
        check()
        try:
            scratch.replace(path)
        except PermissionError:
            cause = f"the {what} cannot be replaced. If it is open in another program, close it"
            raise PermissionError(errno.EACCES, cause, str(path)) from None


@contextmanager
def _scratch_names(path: Path) -> Iterator[tuple[Path, Path]]:
    """Give hidden names beside `path`, for the new output and the old, and clear both away at the end.

    A lock is held meanwhile. The system releases it if the process is killed, which tells the next writer that the
    leftovers are nobody's.
    """
    from filelock import FileLock

    path.parent.mkdir(parents=True, exist_ok=True)
    pattern = re.compile(rf"\.{re.escape(path.name)}\.(?:new|old|lock)-([0-9a-f]{{8}})")
    matches = filter(None, map(pattern.fullmatch, (other.name for other in path.parent.iterdir())))
    with suppress(OSError):  # A folder can be open to writing and closed to listing.
        for token in {match[1] for match in matches}:
            with suppress(OSError, NotImplementedError):  # The first includes a lock that is held.
                with FileLock(_hidden(path, "lock", token), timeout=0):
                    _clear_away(path, token)
                _hidden(path, "lock", token).unlink(missing_ok=True)

    token = uuid.uuid4().hex[:8]
    try:
        with ExitStack() as stack:
            with suppress(OSError, NotImplementedError):  # Some network disks have no locks.
                stack.enter_context(FileLock(_hidden(path, "lock", token), timeout=0))
            stack.callback(_clear_away, path, token)
            yield _hidden(path, "new", token), _hidden(path, "old", token)
    finally:
        with suppress(OSError):
            _hidden(path, "lock", token).unlink()


def _hidden(path: Path, role: str, token: str) -> Path:
    return path.with_name(f".{path.name}.{role}-{token}")


def _clear_away(path: Path, token: str) -> None:
    """Delete one writer's scratch. Put the earlier result back if nothing took its place, and else delete it too."""
    scratch = _hidden(path, "new", token)
    earlier = _hidden(path, "old", token)
    shutil.rmtree(scratch, ignore_errors=True)
    with suppress(OSError):
        scratch.unlink()
    if not earlier.is_dir() or earlier.is_symlink():
        return
    if not path.exists():
        earlier.rename(path)
        return
    with suppress(OSError):  # What cannot be deleted now is left to the next writer.
        # results.nc goes last, since it says which files are ours.
        for name in sorted(_contents(earlier).ours, key=lambda name: name == FILE):
            (earlier / name).unlink(missing_ok=True)
        for late in list(earlier.iterdir()):  # from a program whose working folder it was
            late.rename(_free(path / late.name))
        earlier.rmdir()


def _free(path: Path) -> Path:
    """`path`, or else the first of path-2, path-3 and so on that does not exist."""
    names = (path.with_name(f"{path.name}-{number}") if number > 1 else path for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def _listed(folder: Path) -> dict[str, str]:
    """The files that the result in a folder says were written, each with its digest or ''."""
    try:
        attributes = storage.Stored(folder / FILE).attributes
        names = attributes["files"].split("/")
        digests = attributes.get("file_digests", "/" * (len(names) - 1)).split("/")  # Format version 1 has none.
        return {FILE: "", **dict(zip(names, digests, strict=True))}
    except Exception:  # Missing or damaged: nothing shows that the files are ours.
        return {}


def _contents(folder: Path) -> _Contents:
    listed = _listed(folder)

    def is_ours(path: Path) -> bool:
        if path.is_symlink() or not path.is_file():
            return False
        if LITTER.fullmatch(path.name) or (path.name in listed and listed[path.name] in ("", digest(path))):
            return True
        # `bayesdis report` writes these after the result was saved.
        return bool(listed) and (is_report(path) if path.name == REPORT else is_workbook(path))

    contents = _Contents()
    for path in sorted(folder.iterdir()):
        try:
            names = contents.ours if is_ours(path) else contents.others
        except PermissionError:
            names = contents.in_use if path.name in listed or path.suffix == ".xlsx" else contents.others
        names.append(path.name)
    return contents


def _is_damaged_result(folder: Path) -> bool:
    """Whether a folder holds a results.nc that cannot be read, our report, tables, and nothing else."""
    if _listed(folder) or not (folder / FILE).is_file():
        return False
    try:
        if not is_report(folder / REPORT):
            return False
        rest = [folder / name for name in _contents(folder).others if name not in (FILE, REPORT)]
        return all(path.suffix == ".csv" or is_workbook(path) for path in rest)
    except OSError:
        return False
