import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

import bayesdis
from bayesdis.examples import examples

ROOT = Path(__file__).parent.parent
PROGRAM = """
import bayesdis
from bayesdis.examples import examples
for name in examples():
    bayesdis.check(name)
bayesdis.run("working-age", method="mle").save("out")
print(bayesdis.__file__, *examples(), sep="\\n")
"""


def test_the_wheel_holds_every_example_and_works_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.splitlines() == [str(site / "bayesdis/__init__.py"), *examples()]
    assert (site / "bayesdis/py.typed").exists()
    assert (tmp_path / "out/report.html").exists()


def test_the_version_is_shown(command):
    assert command("--version") == (0, f"bayesdis {bayesdis.__version__}\n")


def test_every_exported_name_exists_and_is_documented():
    page = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert [name for name in bayesdis.__all__ if not getattr(bayesdis, name).__doc__ or name not in page] == []
