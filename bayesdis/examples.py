"""The example studies that ship with the package."""

import re
import shutil
import tomllib
from pathlib import Path

from bayesdis.errors import InputError, suggestion

_PACKAGE = Path(__file__).parent
ROOT = _PACKAGE if (_PACKAGE / "models").is_dir() else _PACKAGE.parent  # a wheel, or else a checkout
TABLE_PATH = re.compile(r'"\.\./data/([^"]+)"')


def examples() -> dict[str, Path]:
    """Each example's study file, by name."""
    return {path.stem: path for path in sorted((ROOT / "models").glob("*.toml"), key=lambda path: path.stem)}


def summaries() -> list[tuple[str, str, str]]:
    """Each example's name, kind and title."""
    studies = {name: tomllib.loads(path.read_text(encoding="utf-8")) for name, path in examples().items()}
    return [(name, study["kind"], study["title"]) for name, study in studies.items()]


def copy_example(name: str, folder: Path) -> Path:
    """Copy an example and its tables into a new or empty folder. Gives the study file's path."""
    if name not in examples():
        raise InputError(f"There is no example '{name}'. {suggestion(name, examples())}")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not an empty folder. Choose another.")
    text = examples()[name].read_text(encoding="utf-8")
    folder.mkdir(parents=True, exist_ok=True)
    for table in TABLE_PATH.findall(text):
        shutil.copyfile(ROOT / "data" / table, folder / Path(table).name)
    study = folder / "study.toml"
    study.write_text(TABLE_PATH.sub(lambda match: f'"{Path(match[1]).name}"', text), encoding="utf-8")
    return study
