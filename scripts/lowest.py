"""Prints each dependency pinned to its lower bound in pyproject.toml, for `make lowest`."""

import re
import tomllib
from pathlib import Path


def lowest(project: dict) -> list[str]:
    """`numpy>=2.2,<3` as `numpy==2.2`, for the package and its extra `dask`."""
    wanted = [*project["dependencies"], *project["optional-dependencies"]["dask"]]
    return [re.sub(r">=([^,]+).*", r"==\1", requirement) for requirement in wanted]


if __name__ == "__main__":
    text = (Path(__file__).parent.parent / "pyproject.toml").read_text(encoding="utf-8")
    print(*lowest(tomllib.loads(text)["project"]), sep="\n")
