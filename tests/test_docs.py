"""The commands, code and study files in the docs work, and their links lead somewhere."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from bayesdis.studies.core.loading import load_study

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md")), *sorted(ROOT.glob("data/**/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)


def having(language):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, language)], ids=lambda page: page.stem
    )


@having("python")
def test_the_python_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), page.name, "exec"), {})


@pytest.mark.skipif(not shutil.which("sh"), reason="there is no sh")
@having("sh")
def test_the_commands_run(page, tmp_path):
    """Blocks marked `console` are left out: they install the package, or take minutes."""
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    script = "\n".join(blocks(page, "sh"))
    done = subprocess.run(["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


def test_the_readmes_commands_need_nothing_of_a_shell():
    lines = "".join(blocks(ROOT / "README.md", "sh")).splitlines()
    assert lines and all(re.fullmatch(r"bayesdis[\w ./-]*", line) for line in lines)


@having("toml")
def test_the_toml_parses_and_whole_studies_are_valid(page):
    for content in map(tomllib.loads, blocks(page, "toml")):
        assert "kind" not in content or load_study(content).kind == content["kind"]


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for page in PAGES:
        text = re.sub(r"```.*?```|`[^`]*`", "", page.read_text(encoding="utf-8"), flags=re.S)
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", text):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert not broken


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}
