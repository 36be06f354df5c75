"""Checks that every dependency has a wheel on each supported system, for `make wheels`. It installs and runs nothing.

uv resolves, since pip judges a requirement's markers by the machine that it runs on.
"""

import subprocess
import sys
from itertools import product
from pathlib import Path

ROOT = Path(__file__).parent.parent
SYSTEMS = {
    "Windows x64": "x86_64-pc-windows-msvc",
    "macOS, Apple silicon": "aarch64-apple-darwin",
    "macOS, Intel": "x86_64-apple-darwin",
    "Linux x64": "x86_64-manylinux_2_28",
    "Linux Arm": "aarch64-manylinux_2_28",
}
PYTHONS = ("3.12", "3.13", "3.14")
UNSUPPORTED = {("macOS, Intel", "3.14")}  # Numba's last wheels for it are older than that Python.
# As `pip install .` resolves, and as `make test` does.
INSTALLS = {"latest": [], "pinned": ["--extra", "test", "--constraint", "constraints.txt"]}


def fault(platform: str, python: str, options: list[str]) -> str:
    """Why the dependencies do not resolve to wheels, or ''."""
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml", "--quiet", "--only-binary", ":all:"]
    command += ["--python", sys.executable, "--python-platform", platform, "--python-version", python, *options]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, encoding="utf-8", check=False)
    return (" ".join(done.stderr.split()) or "uv failed") if done.returncode else ""


def main() -> None:
    failed = False
    for system, python, install in product(SYSTEMS, PYTHONS, INSTALLS):
        if (system, python) in UNSUPPORTED:
            continue
        cause = fault(SYSTEMS[system], python, INSTALLS[install])
        print(f"{system:<22}{python:<6}{install:<8}{cause or 'wheels'}", flush=True)
        failed |= bool(cause)
    sys.exit(failed)


if __name__ == "__main__":
    main()
