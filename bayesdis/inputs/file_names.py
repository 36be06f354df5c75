"""File names that were written on one system and are opened on another."""

import os
import re
from pathlib import Path

BACKSLASHES = (
    "Between double quotes, a backslash starts an escape. Write the path with forward slashes, as in "
    "\"C:/data/table.csv\", or between single quotes, as in 'C:\\data\\table.csv'"
)


def located(folder: Path, written: str | os.PathLike[str]) -> Path:
    """Find the file that a study names. Raises ValueError for a path whose backslashes TOML has taken for escapes."""
    text = os.fspath(written)
    path = _as_on_disk(folder / Path(text).expanduser())
    if os.path.lexists(path):
        return path
    if re.search(r"[\b\t\n\f\r]", text):
        raise ValueError(f"{text!r} holds a control character. {BACKSLASHES}")
    portable = _as_on_disk(folder / Path(text.replace("\\", "/")).expanduser())
    return portable if os.path.lexists(portable) else path


def readable(name: str) -> str:
    """A file's name as text that can be saved, even if the locale could not decode it."""
    return name.encode("utf-8", "surrogateescape").decode("utf-8", "replace")


def _as_on_disk(path: Path) -> Path:
    """Spell in UTF-8 a name that the locale's own encoding cannot hold."""
    try:
        os.fsencode(path)
    except UnicodeEncodeError:
        return Path(os.fsdecode(str(path).encode("utf-8", "surrogateescape")))
    return path
