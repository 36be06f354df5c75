"""Run benchmarks, each in a process of its own, and print one table."""

import argparse
import os
import pkgutil
import platform
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.timing import measure_one

if __name__ == "__main__":
    modules = [module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])]
    known = [name for name in modules if name not in ("__main__", "timing")]
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(known)}; default: all")
    parser.add_argument("--data", type=Path, help="a study's folder, in place of one benchmark's own data")
    options = parser.parse_args()
    if set(options.names) - set(known) or (options.data and len(options.names) != 1):
        parser.error(f"choose from {', '.join(known)}, and exactly one with --data")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| Work | bayesdis | Baseline | Ratio | Target | Met | Agreement |", "|---" * 7 + "|", sep="\n")
    for name in options.names or known:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            for row in pool.submit(measure_one, name, options.data).result():
                cells = (
                    row.work,
                    row.ours,
                    row.baseline,
                    row.ratio,
                    row.target,
                    "yes" if row.met else "no",
                    row.agreement,
                )
                print(f"| {' | '.join(cells)} |", flush=True)
