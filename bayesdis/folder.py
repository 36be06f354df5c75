"""An output folder that appears whole or not at all, and replaces only an earlier result."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from bayesdis import storage
from bayesdis.errors import InputError, listing
from bayesdis.result import FILE

LITTER = {".DS_Store", "Thumbs.db", "desktop.ini"}  # left by file browsers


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
    try:
        ours = {FILE, *storage.read_attributes(folder / FILE)["files"].split("/")}
    except Exception:  # Missing or damaged: nothing shows that the files are ours.
        ours = set()
    if others := sorted({path.name for path in folder.iterdir()} - ours - LITTER):
        raise InputError(
            f"{folder}: holds {listing(others, 6)}, which no readable earlier result accounts for. "
            "Choose another folder, or move them away."
        )


@contextmanager
def whole(folder: Path) -> Iterator[Path]:
    """Give a scratch folder, which takes the place of `folder` if the block ends without an error."""
    check_replaceable(folder)
    folder = folder.resolve()
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch, earlier = (folder.with_name(f".{folder.name}.{role}-{uuid.uuid4().hex[:8]}") for role in ("new", "old"))
    try:
        scratch.mkdir()
        yield scratch
        if folder.exists():
            folder.rename(earlier)
        scratch.rename(folder)
    finally:
        if earlier.exists() and not folder.exists():
            earlier.rename(folder)
        shutil.rmtree(scratch, ignore_errors=True)
        shutil.rmtree(earlier, ignore_errors=True)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """The same for one file."""
    scratch = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name}")
    try:
        yield scratch
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)
