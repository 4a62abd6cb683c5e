"""Time and memory, as ratios within one run. Each case has a process of its own (Linux).

python tests/benchmarks/speed.py [PART ...]
"""

import json
import os
import re
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from common import DATA, print_table, run, wgcna

import nicex
from nicex.datasets import planted


def timed(function, repeats=1):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        value = function()
        seconds.append(time.perf_counter() - start)
    return min(seconds), value


def simulated(n, p):
    """A fifth of the features lie in 20 communities of falling size."""
    share = 0.8 ** np.arange(20)
    return planted(n, p, np.maximum(p / 5 * share / share.sum(), 5).astype(int).tolist())


def load(source):
    if source == "sparse":
        from anndata import AnnData
        from scipy.sparse import csr_array

        ds = simulated(20_000, 2000)
        x = csr_array(np.maximum(ds.measurements.values.astype("f4") - 1, 0))
        return nicex.from_anndata(AnnData(x)).assign_coords(truth=("feature", ds.truth.values))
    if not isinstance(source, str):
        return simulated(*source)
    ds = nicex.read(DATA / f"{source.split()[0]}_expression.csv.gz", quiet=True)
    gaps = np.random.default_rng(0).random(ds.measurements.shape) < 0.01
    return ds.where(~gaps) if source.endswith("gaps") else ds


def floor(ds):
    """The float32 products of the upper tiles, once, at the best tile size, on all cores."""
    u = np.ascontiguousarray(ds.measurements.values.T, dtype="f4")

    def products(step):
        for i in range(0, len(u), step):
            for j in range(i, len(u), step):
                u[i : i + step] @ u[j : j + step].T

    return min(timed(lambda step=step: products(step), 2)[0] for step in (512, 1024, 2048))


def case_fit(source, options, extra=None):
    ds = load(source)
    planted().nice.fit()  # loads the compiled loops
    seconds, fit = timed(lambda: ds.nice.fit(**options))
    out = {
        "s": seconds,
        "permutations": fit.n_permutations,
        "sizes": fit.community_size.values.tolist(),
    }
    if "truth" in ds.coords:
        from helpers import pair_f1

        out["f1"] = pair_f1(fit.membership.values, ds.truth.values)
    if extra == "graph":
        out["graph"], graph = timed(lambda: fit.nice.to_networkx(max_edges=100_000))
        out["edges"] = graph.number_of_edges() + graph.edges_left_out
    if extra in ("look", "use"):
        out["calls"] = time_calls(fit, every_tile=extra == "use")
    return out


def time_calls(fit, every_tile):
    from matplotlib.figure import Figure

    with tempfile.TemporaryDirectory() as folder:
        calls = {
            "repr and summary": lambda: repr(fit) + repr(fit.nice.summary()),
            "one row": lambda: fit.estimate.isel(feature=7).values,
            "heatmap": lambda: fit.nice.plot.heatmap(Figure().subplots()),
            "edges of a community": lambda: fit.nice.edges(community=5),
        }
        if every_tile:
            calls["graph of 100,000 edges"] = lambda: fit.nice.to_networkx(max_edges=100_000)
            calls["estimate.to_zarr"] = lambda: fit.estimate.to_zarr(f"{folder}/e.zarr")
        return "; ".join(f"{name} {timed(call)[0]:.1f} s" for name, call in calls.items())


def case_permutation(source, count):
    from nicex._options import Options
    from nicex._pipeline.inputs import as_table
    from nicex._pipeline.problem import pose
    from nicex._pipeline.steps import finder_of
    from nicex._tiles.permutations import stream
    from nicex._tiles.runner import Runner

    ds, options = load(source), Options()
    planted().nice.fit()
    problem = pose(as_table(ds), options)

    def permutation(source, index):
        return finder_of(options).strongest(problem.surrogates.draw(source, stream(0, index)))

    with Runner() as runner:
        seconds, _ = timed(lambda: runner.map("Null", permutation, problem.source, range(count)), 2)
    return {"s": seconds / count, "floor": floor(ds)}


def case_cluster(source, workers):
    from distributed import Client

    ds = load(source)
    with Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        simulated(50, 3000).nice.fit()
        return {"s": timed(ds.nice.fit, 2)[0]}


def case_small():
    from sklearn.covariance import GraphicalLassoCV

    ds = planted()
    peer = timed(lambda: GraphicalLassoCV().fit(ds.measurements.values), 2)[0]
    return {
        "s": timed(ds.nice.fit, 5)[0],
        "peer": peer,
        "paper": timed(lambda: ds.nice.fit(**nicex.PAPER), 2)[0],
    }


def case_first_fit():
    ds = planted()
    return {"s": timed(ds.nice.fit)[0]}


def measure(name, *arguments, **options):
    command = [sys.executable, __file__, "--case", json.dumps([name, *arguments])]
    return json.loads(run(command, **options)[0])


def cost(result):
    return f"{result['s']:.1f} s, {result['GB']:.2f} GB" + (
        f", pair F1 {result['f1']:.3f}" if "f1" in result else ""
    )


def leukemia():
    _, seconds, memory = wgcna(load("leukemia").measurements, "signed", "12", "20")
    yield "leukemia, WGCNA", f"{seconds:.1f} s, {memory:.2f} GB", ""
    default, edges = (measure("fit", "leukemia", options) for options in ({}, {"test": "edges"}))
    yield "leukemia, default", cost(default), f"{seconds / default['s']:.1f}× faster"
    yield 'leukemia, `test="edges"`', cost(edges), f"{seconds / edges['s']:.1f}× faster"
    gaps = measure("fit", "leukemia with gaps", {})
    yield "leukemia, 1% missing", cost(gaps), f"{gaps['s'] / default['s']:.2f}× the complete data"


def graphs():
    for name in ("liver", "leukemia"):
        found = measure("fit", name, {}, "graph")
        yield (
            f"{name}, fit and capped graph",
            cost(found),
            f"graph {found['graph']:.1f} s from {found['edges']:,} edges; sizes {found['sizes']}",
        )


def permutation():
    for source, count in (("leukemia", 12), ([100, 50_000], 2)):
        found = measure("permutation", source, count)
        yield (
            f"one permutation, {source}",
            f"{found['s']:.2f} s; floor {found['floor']:.2f} s",
            f"{found['s'] / found['floor']:.2f}× the floor",
        )


def scaling():
    options = {"n_permutations": 39}
    base = measure("fit", [100, 5000], options)
    yield "100 × 5,000", cost(base), ""
    for n, p in ([1000, 5000], [100, 50_000]):
        found = measure("fit", [n, p], options)
        yield (
            f"{n:,} × {p:,}",
            cost(found),
            f"{found['s'] / base['s']:.1f}× the time, {found['GB'] / base['GB']:.1f}× the memory",
        )


def large():
    found = measure("fit", [100, 200_000], {"test": "edges"}, "look")
    yield '100 × 200,000, `test="edges"`', cost(found), found["calls"]
    yield "20,000 × 2,000, sparse", cost(measure("fit", "sparse", {})), ""


def using():
    found = measure("fit", [100, 50_000], {"test": "edges"}, "use")
    yield "using a 100 × 50,000 result", f"{found['GB']:.2f} GB in all", found["calls"]


def small():
    found = measure("small")
    yield (
        "50 × 100, warm",
        f"{found['s']:.2f} s",
        f"{found['peer'] / found['s']:.1f}× faster than GraphicalLassoCV",
    )
    yield "50 × 100, `PAPER`", f"{found['paper']:.1f} s", ""
    yield "110 × 1,924, `PAPER`", cost(measure("fit", [110, 1924], dict(nicex.PAPER))), ""
    ours, theirs = (
        timed(lambda line=line: subprocess.run([sys.executable, "-c", line], check=True), 3)[0]
        for line in ("import nicex", "import xarray, dask.array")
    )
    yield "`import nicex`", f"{ours:.2f} s", f"{ours / theirs:.2f}× `import xarray, dask.array`"
    with tempfile.TemporaryDirectory() as cache:
        cold, cached = (
            measure("first_fit", env=os.environ | {"NUMBA_CACHE_DIR": cache}) for _ in "12"
        )
    yield (
        "first fit of a process",
        f"{cached['s']:.1f} s",
        f"{cold['s'] - cached['s']:.1f} s more once, to compile",
    )


def cluster():
    for source in ("leukemia", [100, 15_000]):
        one, two = (measure("cluster", source, workers)["s"] for workers in (1, 2))
        yield (
            f"{source} on 1 and 2 workers",
            f"{one:.1f} s, {two:.1f} s",
            f"{one / two:.2f}× as fast",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--case"]:
        name, *arguments = json.loads(sys.argv[2])
        found = globals()[f"case_{name}"](*arguments)
        # Unlike getrusage, this peak does not start from the parent's.
        peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        print(json.dumps(found | {"GB": int(peak) * 1024 / 1e9}))
    else:
        parts = {
            f.__name__: f
            for f in (leukemia, graphs, permutation, small, cluster, scaling, large, using)
        }
        for name in sys.argv[1:] or parts:
            print_table([name, "measured", "ratio"], list(parts[name]()))
