"""Run benchmarks by name. With no name, print the table of docs/performance.md.

A name is that of a module in this folder, or of one comparison in the table. Each comparison gets
a fresh process with one thread.
"""

import os
import pkgutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from unittest.mock import patch

from threadpoolctl import threadpool_info

TABLE = {
    "spectra": ("dense_noise", "diagonal_noise", "samples"),
    "grassmann": ("regression_kld", "lognormal_descent"),
    "maps": ("reduced_maps", "black_box"),
    "nonlinear": ("chaos", "galerkin", "likelihood"),
    "scaling": ("scaling", "streaming"),
}
HELPERS = {"__main__", "black_boxes", "measure", "problems"}
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
HEADER = "| work | ours | baseline | ratio | peak memory | check |\n" + "| --- " * 6 + "|"

MODULE_OF = {function: module for module, functions in TABLE.items() for function in functions}
MODULES = {module.name for module in pkgutil.iter_modules([str(Path(__file__).parent)])} - HELPERS


def describe_blas():
    import_module("scipy.linalg")
    libraries = [each for each in threadpool_info() if each["user_api"] == "blas"]
    return ", ".join(
        f"{each['internal_api']} {each['version']} ({each.get('architecture')})"
        for each in libraries
    )


def print_rows(module, function):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        rows = pool.submit(getattr(import_module(f"benchmarks.{module}"), function)).result()
    print(*rows, sep="\n", flush=True)


def run(name):
    if name in TABLE or name in MODULE_OF:
        with patch.dict(os.environ, ONE_THREAD):
            for function in TABLE.get(name, [name]):
                print_rows(MODULE_OF[function], function)
    elif name == "reproduction":  # as a script, it compares two checkouts
        print_rows(name, name)
    else:
        subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)


if __name__ == "__main__":
    names, known = sys.argv[1:] or list(TABLE), sorted(MODULES | MODULE_OF.keys())
    if unknown := [name for name in names if name not in known]:
        sys.exit(f"no benchmark {', '.join(unknown)}; choose from {', '.join(known)}")
    if {*TABLE, *MODULE_OF, "reproduction"} & set(names):
        print(f"BLAS: {describe_blas()}\n\n{HEADER}", flush=True)
    for name in names:
        run(name)
