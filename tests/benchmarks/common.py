"""What the benchmark scripts share."""

import os
import subprocess
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import dask
import numpy as np
from threadpoolctl import threadpool_limits

sys.path.insert(0, str(Path(__file__).parents[1]))  # for the tests' helpers

#: The public data sets that docs/accuracy.md lists.
DATA = Path(os.environ.get("NICEX_DATA", Path(__file__).parents[3] / "shared" / "data"))


def _one_core():
    warnings.simplefilter("ignore")
    threadpool_limits(1)
    dask.config.set(scheduler="sync")


def on_all_cores(function, jobs):
    with ProcessPoolExecutor(mp_context=get_context("spawn"), initializer=_one_core) as pool:
        return list(pool.map(function, jobs))


def run(command, **options):
    """Run a process; give what it printed, and its peak memory in GB."""
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **options) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return output, usage.ru_maxrss * 1024 / 1e9


def wgcna(x, *settings):
    """Run wgcna.R on samples × features; give modules, seconds and GB."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "x.bin"
        np.asarray(x, dtype=float).T.tofile(path)
        script = Path(__file__).with_name("wgcna.R")
        output, memory = run(["Rscript", script, path, str(len(x)), *settings])
    seconds, *modules = output.strip().splitlines()[-1].split()
    return np.array(modules, dtype=int), float(seconds), memory


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
