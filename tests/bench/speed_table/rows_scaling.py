"""The rows that compare the product with itself: threads, HTTP, memory and the grid's size."""

import json
import shutil
import time
import urllib.request
from dataclasses import replace
from typing import Any, Callable, Iterator, Optional

import product
from speed_table.bench import SPARSE, SYNCHROTRON, Bench, Problem, tv_job
from speed_table.report import Line, duration, megabytes, speedup

STACK = replace(SPARSE, rows=64)
STACK_CYCLES = 20


def bare_stack(bench: Bench, threads: int) -> float:
    runs = bench.bare(STACK, "view", threads=threads, cycles=STACK_CYCLES)
    return float(min(run["total"][0] for run in runs))


def threads(bench: Bench) -> Iterator[Line]:
    for problem in (SPARSE, Problem(1024, 1024, 180), SYNCHROTRON):
        one, two = (bench.cycle(problem, "view", count).alone for count in (1, 2))
        yield speedup(f"a cycle on two threads, grid {problem.size}", two, "one thread", one, 1.7)
    one, two = (bare_stack(bench, count) for count in (1, 2))
    yield speedup(f"{STACK.rows} rows on two threads", two, "one thread", one, 1.9)
    one, two = (bench.job(STACK, tv_job(STACK_CYCLES), count).seconds for count in (1, 2))
    yield speedup("… from file to file", two, "one thread", one)


def http(bench: Bench) -> Iterator[Line]:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def call(url: str, body: Optional[bytes] = None) -> Any:
        with opener.open(url, body) as answer:
            return json.load(answer)

    def job(url: str, dataset: str) -> float:
        request = json.dumps({"dataset": dataset, **tv_job(STACK_CYCLES)}).encode()
        began = time.perf_counter()
        address = f"{url}/v1/jobs/{call(f'{url}/v1/jobs', request)['id']}"
        with opener.open(f"{address}/events?images=inline") as stream:
            stream.read()
        with opener.open(f"{address}/result.h5") as result, open("/dev/null", "wb") as sink:
            shutil.copyfileobj(result, sink, 1 << 20)
        return time.perf_counter() - began

    scan = bench.scan(STACK)
    with product.daemon(threads=2) as url:
        dataset = call(f"{url}/v1/datasets", scan.path.read_bytes())["id"]
        ours = min(job(url, dataset) for _ in range(bench.repeats))
    bare = bare_stack(bench, 2)
    yield Line(f"{STACK.rows} rows of `sparse`, {STACK_CYCLES} cycles, two threads, through HTTP: "
               "submitted, streamed with images, and downloaded", duration(ours),
               f"the bare solver: {duration(bare)}", ours / bare, most=1.1)


def memory(bench: Bench) -> Iterator[Line]:
    def peak(problem: Problem, request: product.Json) -> int:
        return product.run(bench.scan(problem).path, request, watch_memory=True).peak_bytes

    idle = peak(Problem(32, 32, 8), tv_job(50))
    bench.note("Memory is the peak resident size of `ripgd run`; for a slice, less the "
               f"{megabytes(idle)} that it takes on a grid of 32.")
    big = SYNCHROTRON
    budget = 4 * (6 * big.size**2 + 2 * big.views * big.columns)
    requests: dict[str, product.Json] = {"with TV": tv_job(2), "with no parameters": {}}
    for what, request in requests.items():
        used = peak(big, request) - idle
        yield Line(f"memory for a `synchrotron` slice {what}", megabytes(used),
                   f"six images and two sinograms: {megabytes(budget)}", used / budget, most=1)
    few, many = (peak(replace(STACK, rows=rows), tv_job(3)) for rows in (8, 256))
    yield Line("memory for 256 rows of `sparse`", megabytes(many), f"8 rows: {megabytes(few)}",
               many / few, most=1.1)


def grids(bench: Bench) -> Iterator[Line]:
    costs = []
    for size in (256, 512, 1024, 2048, 4096):
        problem = Problem(size, size, 120)
        costs.append(1e9 * bench.cycle(problem, "view").alone / (size * size * problem.views))
        yield Line(f"a pixel and view with TV, grid {size}", f"{costs[-1]:.3f} ns")
    yield Line("… the dearest", f"{max(costs):.3f} ns", f"the cheapest: {min(costs):.3f} ns",
               max(costs) / min(costs), most=1.5)


ROWS: dict[str, Callable[[Bench], Iterator[Line]]] = {
    "threads": threads, "http": http, "memory": memory, "grids": grids}
