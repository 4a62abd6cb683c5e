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
from functools import partial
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
    simulated(50, 600).nice.fit()  # loads the compiled loops
    seconds, fit = timed(lambda: ds.nice.fit(**options), 3 if ds.measurements.size < 2e6 else 1)
    out = {
        "s": seconds,
        "permutations": fit.n_permutations,
        "sizes": [fit.sizes["community"], fit.module_size.size],
    }
    if "truth" in ds.coords:
        from helpers import pair_f1

        out["f1"] = pair_f1(fit.membership.values, ds.truth.values)
    if extra == "graph":
        out["graph"], graph = timed(lambda: fit.nice.to_networkx(max_edges=100_000))
        out["edges"] = graph.number_of_edges() + graph.edges_left_out
    if extra in ("shrunk", "partial"):
        out["setup"], matrix = timed(getattr(fit.nice, extra))
        out["row"] = timed(lambda: matrix[7].values)[0]
    if extra == "look":
        out["calls"] = time_calls(fit)
    return out


def time_calls(fit):
    from matplotlib.figure import Figure

    calls = {
        "repr and summary": lambda: repr(fit) + repr(fit.nice.summary()),
        "one row": lambda: fit.estimate.isel(feature=7).values,
        "heatmap": lambda: fit.nice.plot.heatmap(ax=Figure().subplots()),
        "edges of a community": lambda: fit.nice.edges(community=8),
    }
    return "; ".join(f"{name} {timed(call)[0]:.1f} s" for name, call in calls.items())


def case_floor(source):
    return {"s": floor(load(source))}


def case_write_cells(path, n, p):
    """Simulate counts, 5% filled, in which 600 genes follow ten programmes; from 20 donors."""
    import pandas as pd
    from anndata import AnnData
    from scipy import sparse

    rng, parts = np.random.default_rng(0), []
    share = np.exp(rng.normal(-4.1, 1, p)).astype("f4")
    for _ in range(n // 1000):
        mean = share * np.exp(rng.normal(0, 0.4, (1000, 1))).astype("f4")
        mean[:, :600] *= 3 * np.exp(np.repeat(rng.normal(0, 0.8, (1000, 10)), 60, axis=1))
        parts.append(sparse.csr_array(rng.poisson(mean).astype("f4")))
    donors = pd.Categorical([f"d{k}" for k in rng.integers(20, size=n)])
    obs = pd.DataFrame({"donor": donors}, [f"cell{i}" for i in range(n)])
    adata = AnnData(sparse.csr_matrix(sparse.vstack(parts)), obs)
    adata.write_h5ad(path)
    return {"filled": adata.X.nnz / n / p}


def case_cells(path):
    from helpers import pair_f1, truth_of

    def work():
        fit = nicex.read(path, quiet=True).nice.prepare(kind="cells", quiet=True).nice.fit()
        fit.nice.save(f"{path}.nc")
        return fit

    simulated(50, 600).nice.fit()
    seconds, fit = timed(work)
    truth = truth_of([60] * 10, 100_000)[fit.feature.values.astype(int)]
    saved = Path(f"{path}.nc").stat().st_size / 1e9
    return {"s": seconds, "f1": pair_f1(fit.membership.values, truth), "saved": saved}


def case_check(path):
    cells = nicex.read(path, quiet=True).nice.prepare(kind="cells", quiet=True)
    return {"s": timed(cells.nice.check)[0], "fit": timed(cells.nice.fit)[0]}


def case_product(n, p):
    """The float32 product XᵀX in dense blocks, at the best block size, on all cores."""

    def products(block):
        total = np.zeros((p, p), dtype="f4")
        for _ in range(n // len(block)):
            total += block.T @ block

    blocks = (np.random.default_rng(0).random((rows, p), dtype="f4") for rows in (5000, 20_000))
    return {"s": min(timed(lambda block=block: products(block))[0] for block in blocks)}


def case_tasks(source):
    """Run on one thread, and time each stage's tasks and what lies between the stages."""
    import dask

    from nicex._tiles import runner

    ds, stages, plain_map = load(source), [], runner.Runner.map
    simulated(50, 600).nice.fit()

    def watched(self, stage, function, *arguments):
        seconds = []
        stages.append((stage, seconds))

        def task(shared, item):
            taken, value = timed(lambda: function(shared, item))
            seconds.append(taken)
            return value

        return plain_map(self, stage, task, *arguments)

    runner.Runner.map = watched
    with dask.config.set(scheduler="sync"):
        total, _ = timed(ds.nice.fit)
    rows = [(stage, len(seconds), sum(seconds), max(seconds)) for stage, seconds in stages]
    return {"s": total, "stages": rows}


def case_cluster(source, workers):
    from distributed import Client

    ds = load(source)
    with Client(n_workers=workers, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        simulated(50, 3000).nice.fit()
        return {"s": timed(ds.nice.fit, 2)[0]}


def case_small():
    ds = planted()
    return {"s": timed(ds.nice.fit, 30)[0]}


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
    default, gaps = (measure("fit", name, {}, "graph") for name in ("leukemia", "leukemia gaps"))
    yield "leukemia, default", cost(default), f"{seconds / default['s']:.1f}× faster"
    yield "then a graph of 100,000 edges", f"{default['graph']:.1f} s", f"of {default['edges']:,}"
    yield "leukemia, 1% missing", cost(gaps), f"{gaps['s'] / default['s']:.2f}× the complete data"


def wide():
    found, least = measure("fit", [100, 50_000], {}), measure("floor", [100, 50_000])["s"]
    yield "100 × 50,000", cost(found), f"{found['s'] / least:.1f} floors of {least:.2f} s"


def matrices():
    for call in ("shrunk", "partial"):
        found = measure("fit", [100, 20_000], {}, call)
        yield (
            f"`{call}()` of 100 × 20,000",
            f"{found['setup']:.1f} s, {found['GB']:.2f} GB; a row in {found['row']:.1f} s",
            f"{found['setup'] / found['s']:.1f} fits of {found['s']:.1f} s",
        )


def large():
    found = measure("fit", [100, 200_000], {}, "look")
    yield "100 × 200,000", cost(found), found["calls"]


def cells():
    for n in (100_000, 1_000_000):
        with tempfile.TemporaryDirectory() as folder:
            path = f"{folder}/cells.h5ad"
            filled = measure("write_cells", path, n, 2000)["filled"]
            found, least = measure("cells", path), measure("product", n, 2000)["s"]
            checked = measure("check", path)
        yield (
            f"{n:,} cells × 2,000 genes, {filled:.1%} filled",
            f"{cost(found)}, {found['saved']:.2f} GB saved",
            f"{found['s'] / least:.1f}× the product, of {least:.1f} s",
        )
        share = checked["s"] / checked["fit"]
        yield "`check()` of those", f"{checked['s']:.1f} s", f"{share:.2f} of the fit alone"


def whole_study():
    """The command on the cerebellum, from files to files."""
    names = "cerebellum_counts.csv.gz", "cerebellum_samples.csv", "sets/hallmark.gmt"
    counts, sheet, sets = (DATA / name for name in names)
    bare = f"import nicex; nicex.read({str(counts)!r}).nice.prepare(kind='counts').nice.fit()"
    command = [Path(sys.executable).with_name("nicex"), "fit", counts, "--sample-sheet", sheet]
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        commands = [sys.executable, "-c", bare], [*command, "--gene-sets", sets, "--out", ours]
        # In turn, and the best of each, since the machine's speed drifts.
        seconds = [timed(partial(run, own, stderr=subprocess.DEVNULL))[0] for own in commands * 3]
        least, whole = min(seconds[::2]), min(seconds[1::2])
        size = sum(path.stat().st_size for path in Path(ours).rglob("*")) / 1e6
        yield "read, prepare and fit", f"{least:.1f} s", ""
        yield "`nicex fit`", f"{whole:.1f} s, writes {size:.0f} MB", f"{whole / least:.2f}× that"
        script = Path(__file__).with_name("wgcna_study.R")
        peer, (_, memory) = timed(lambda: run(["Rscript", script, counts, sheet, sets, theirs]))
    yield "the same with WGCNA", f"{peer:.0f} s, {memory:.1f} GB", f"{peer / whole:.0f}× as long"


def report():
    ds, rng, seconds = simulated(60, 2000), np.random.default_rng(0), {}
    fit = ds.nice.fit()
    for count in (1, 1, 100, 200, 400, 800):  # the first loads the libraries
        values = (rng.normal(size=60) if k % 2 else rng.choice([*"abc"], 60) for k in range(count))
        noted = fit.assign_coords({f"t{k}": ("sample", own) for k, own in enumerate(values)})
        with tempfile.TemporaryDirectory() as folder:
            seconds[count] = timed(partial(noted.nice.export, f"{folder}/report.html"))[0]
    for count in (100, 200, 400, 800):
        each = 1000 * (seconds[count] - seconds[1]) / (count - 1)
        yield f"report with {count} traits", f"{seconds[count]:.1f} s", f"{each:.0f} ms a trait"


def small():
    yield "50 × 100", f"{measure('small')['s']:.3f} s", ""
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
    for source in ("leukemia", [100, 50_000]):
        # In turn, and the best of each, since the machine's speed drifts.
        seconds = [measure("cluster", source, workers)["s"] for workers in (1, 2) * 3]
        one, two = min(seconds[::2]), min(seconds[1::2])
        yield (
            f"{source} on 1 and 2 workers",
            f"{one:.1f} s, {two:.1f} s",
            f"{one / two:.2f}× as fast",
        )


def tasks():
    for source in ("leukemia", [100, 50_000]):
        found = measure("tasks", source)
        for stage, count, total, longest in found["stages"]:
            yield f"{source}: {stage}", f"{count} tasks, {total:.1f} s", f"longest {longest:.2f} s"
        serial = found["s"] - sum(total for *_, total, _ in found["stages"])
        yield f"{source}: in the client", f"{serial:.1f} s", f"of {found['s']:.1f} s"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--case"]:
        name, *arguments = json.loads(sys.argv[2])
        found = globals()[f"case_{name}"](*arguments)
        # Unlike getrusage, this peak does not start from the parent's.
        peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
        print(json.dumps(found | {"GB": int(peak) * 1024 / 1e9}))
    else:
        every = leukemia, whole_study, report, wide, matrices, small, cluster, tasks, cells, large
        parts = {f.__name__: f for f in every}
        for name in sys.argv[1:] or parts:
            print_table([name, "measured", "ratio"], list(parts[name]()))
