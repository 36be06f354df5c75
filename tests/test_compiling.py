"""The cache of compiled code may be stale, damaged or read-only, and the numbers stay right."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

import bayesdis
from bayesdis.compiling import sealing_caches

KERNEL = """
from bayesdis.compiling import kernel
from bayesdis.middle import FACTOR

@kernel()
def scaled(x):
    return FACTOR * x
"""
CALL = "from bayesdis.outer import scaled as f; print(f(2.0), len(f.stats.cache_hits))"
FIT = """
from numba.core.caching import IndexDataCacheFile as Files
before = dict(vars(Files))
import pandas as pd, bayesdis as bd
table = pd.DataFrame({"events": [30, 70], "exposure": 100})
print(bd.fit_rate(table, "1", method="laplace", dispersion=False).compare()["mean"].item())
assert dict(vars(Files)) == before, "Numba's class was changed"
"""


def python(program, folder, **environment):
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "PYTENSOR"))}
    environment = inherited | {name: str(value) for name, value in environment.items()}
    done = subprocess.run([sys.executable, "-B", "-c", program], cwd=folder, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


def entries(folder, pattern="*.nb[ic]"):
    found = list(folder.rglob(pattern))
    assert found
    return found


@pytest.fixture
def package(tmp_path):
    """A package of one kernel, which takes a constant from two files away."""
    home = tmp_path / "bayesdis"
    home.mkdir()
    shutil.copy(Path(bayesdis.__file__).with_name("compiling.py"), home)
    files = {"__init__": "", "inner": "FACTOR = 3", "middle": "from bayesdis.inner import FACTOR", "outer": KERNEL}
    for name, text in files.items():
        (home / f"{name}.py").write_text(text)
    return home


def test_a_kernel_is_compiled_again_when_a_file_that_it_imports_changes(package):
    assert [python(CALL, package.parent) for _ in range(2)] == ["6.0 0", "6.0 1"]
    (package / "inner.py").write_text("FACTOR = 4")
    assert python(CALL, package.parent) == "8.0 0"


def test_a_damaged_entry_is_rebuilt(package):
    python(CALL, package.parent)
    for pattern, damage in [
        ("*.nbi", lambda raw: raw[:20]),
        ("*.nbc", lambda raw: raw[:-100]),
        ("*.nbc", lambda raw: raw[:900] + bytes([raw[900] ^ 1]) + raw[901:]),
    ]:
        for path in entries(package, pattern):
            path.write_bytes(damage(path.read_bytes()))
        assert python(CALL, package.parent) == "6.0 0"
    assert python(CALL, package.parent) == "6.0 1"


def test_a_full_disk_stops_nothing(package):
    pytest.importorskip("resource", reason="Windows has no limit on the size of a file")
    full = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    full += "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000)); "
    assert python(full + CALL, package.parent) == "6.0 0"


def test_a_kernel_runs_where_no_cache_can_be_written(package):
    (package / "__pycache__").touch()  # No folder can be made under a file, even by root.
    blocked = package / "inner.py/home"
    assert python(CALL, package.parent, HOME=blocked, XDG_CACHE_HOME=blocked) == "6.0 0"


def test_without_numbas_private_attributes_a_kernel_is_compiled_afresh_and_is_never_stale(package):
    renamed = "from numba.core.caching import IndexDataCacheFile as Files; del Files._dump; "
    assert python(renamed + CALL, package.parent) == "6.0 0"
    (package / "inner.py").write_text("FACTOR = 4")
    assert python(renamed + CALL, package.parent) == "8.0 0"
    assert not list(package.rglob("*.nb[ic]"))


def test_only_the_functions_made_within_the_block_are_sealed(monkeypatch):
    def cached():
        return numba.njit(cache=True)(entries)

    def is_plain(function):
        return type(function._cache._cache_file) is IndexDataCacheFile

    theirs = cached()
    with sealing_caches():
        ours = cached()
    assert [is_plain(function) for function in (theirs, ours, cached())] == [True, False, True]

    monkeypatch.setattr("numba.core.registry.cpu_target", None)  # as if Numba had moved its list of functions
    with sealing_caches():
        pass
    assert not is_plain(ours)


@pytest.mark.slow
def test_a_fit_survives_a_damaged_cache_of_graphs_and_a_home_that_cannot_be_written(tmp_path):
    first = python(FIT, tmp_path, HOME=tmp_path)
    for path in entries(tmp_path):
        path.write_bytes(path.read_bytes()[:40])
    assert python(FIT, tmp_path, HOME=tmp_path) == first
    (tmp_path / "file").touch()
    assert python(FIT, tmp_path, HOME=tmp_path / "file/home", XDG_CACHE_HOME=tmp_path / "file/cache") == first
