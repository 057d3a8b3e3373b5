"""Our localizer against the best ways to run the paper's network on every cell, side by side."""

import math
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from ctypes import CDLL
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch
from tqdm import tqdm

from mccle_ros.exporting.onnx_graph import to_onnx
from mccle_ros.grid import Grid
from mccle_ros.inference.localizer import Localizer
from mccle_ros.learning.evaluation import judge
from mccle_ros.learning.single_posteriors import posteriors
from mccle_ros.measurement import Measurement
from mccle_ros.models.kinds.paper import features
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import load_scorer
from mccle_ros.models.tensors import Readings
from mccle_ros.notices import notify, require
from mccle_ros.radio.channel import FreeSpace
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario
from mccle_ros.radio.simulation import draw_examples

YAW_STD = 0.01
FUSED_READINGS, DRIVES = 25, 9
CHUNKS = (2048, 8192, 32_768)  # the quickest on this computer is used
MAX_PLAIN_CELLS = 2_000_000  # beyond, its activations take gigabytes
BUDGET_S = 2.0  # for repeating one baseline at one size
OURS, FIRST = "mccle, fused", "mccle, first reading"
RIVALS = ("chunked network", "ONNX Runtime")

Step = Callable[[], Any]


def scattered_readings(count: int, seed: int) -> list[Measurement]:
    """Of one transmitter in the reference scenario, from anywhere, with heading error."""
    scenario, rng = Scenario(), np.random.default_rng(seed)
    tx_xy, rx_xy = scenario.area.sample(rng), scenario.area.sample(rng, count)
    yaw = rng.uniform(-math.pi, math.pi, count)
    aoa, snr_db = receive(scenario, FreeSpace(scenario).paths(np.tile(tx_xy, (count, 1)), rx_xy), yaw, rng)
    yaw = yaw + rng.normal(0, YAW_STD, count)
    return [Measurement(i, rx_xy[i, 0], rx_xy[i, 1], yaw[i], aoa[i], snr_db[i], yaw_std=YAW_STD) for i in range(count)]


def square_grid(cells: int) -> Grid:
    return Grid(resolution=100 / round(math.sqrt(cells)))


def measure_speed(sizes: Sequence[int], device: str, threads: int) -> list[dict[str, Any]]:
    """A row for each size and method: the median time for one reading, and the peak memory that it added."""
    model, paper = load_scorer("default", device=device), load_scorer("paper", device=device)
    warm = Localizer(model, Grid(), threads=threads, errors="declared")
    warm.warm_up()
    drives = [scattered_readings(FUSED_READINGS, seed) for seed in range(DRIVES)]
    rows: list[dict[str, Any]] = []
    for size in tqdm(sizes, desc="timing", unit="size", disable=None):
        grid = square_grid(size)
        cells = math.prod(grid.shape)
        backends = {OURS: "auto"} | ({"mccle, fused, torch path": "torch"} if warm.backend.name == "numba" else {})
        for method, backend in backends.items():
            with _peak_memory(model.device) as peak:
                localizer = Localizer(model, grid, backend=backend, errors="declared")
                times = np.array([time_drive(localizer, drive) for drive in drives[: DRIVES if method == OURS else 2]])
                del localizer
            rows.append({"cells": cells, "method": method, "ms": 1e3 * float(np.median(times)), **peak})
            if method == OURS:
                rows.append({"cells": cells, "method": FIRST, "ms": 1e3 * float(np.median(times[:, 0])), **peak})
        for method, prepare in _baselines(paper, grid, drives[0][0]).items():
            with _peak_memory(model.device) as peak:
                milliseconds = min(map(_time_step, prepare()))
            rows.append({"cells": cells, "method": method, "ms": milliseconds, **peak})
        rival = min(row["ms"] for row in rows if row["cells"] == cells and row["method"] in RIVALS)
        for row in rows:
            row.setdefault("speedup", rival / row["ms"])
    return rows


def measure_batch(device: str, threads: int = 0, count: int = 10_000) -> dict[str, float]:
    """The posteriors of single readings, all in one call, on 2,500 cells."""
    torch.set_num_threads(threads or torch.get_num_threads())
    grid, model = Grid(resolution=2), load_scorer("default", device=device)
    examples = draw_examples(Scenario(), FreeSpace(Scenario()), count, np.random.default_rng(0))
    start = time.perf_counter()
    masses = posteriors(model, grid, examples.rx_pose, examples.aoa, examples.snr_db).cpu().numpy()
    seconds, peer_s = time.perf_counter() - start, time_peer(grid, device) * count / 1e3
    covered = [judge(grid, xy, mass, xy)[0] for mass, xy in zip(masses, examples.tx_xy, strict=True)]
    return {"readings": count, "coverage_90": float(np.mean(covered)), "s": seconds, "peer_s": peer_s}


def time_peer(grid: Grid, device: str) -> float:
    """Milliseconds for a map by the quickest of `RIVALS`. What the reading says makes no difference to them."""
    baselines = _baselines(load_scorer("paper", device=device), grid, scattered_readings(1, 0)[0])
    return min(_time_step(step) for method in RIVALS if method in baselines for step in baselines[method]())


def time_drive(localizer: Localizer, readings: Sequence[Measurement]) -> list[float]:
    """Seconds for each reading and a whole map after it."""
    localizer.reset()
    times = []
    for reading in readings:
        start = time.perf_counter()
        localizer.update(reading)
        _ = localizer.posterior().probability
        times.append(time.perf_counter() - start)
    return times


def _time_step(step: Step) -> float:
    times: list[float] = []
    while len(times) < 3 or (sum(times) < BUDGET_S and len(times) < 50):
        start = time.perf_counter()
        step()
        times.append(time.perf_counter() - start)
    return 1e3 * statistics.median(times)


def _baselines(paper: Scorer, grid: Grid, reading: Measurement) -> dict[str, Callable[[], list[Step]]]:
    """Each goes from a reading to a normalised map on the host. Of its variants the best counts."""
    device, cells = paper.device, math.prod(grid.shape)
    readings = Readings.of([(reading.x, reading.y, reading.yaw)], [reading.angle], [reading.snr_db or 0.0], device)
    # Of the eight features only the first three depend on the cell, and they need no trigonometry.
    constant = features(readings.aoa + 9, readings.aoa, readings)[0, :, 3:]

    def scoring(network: Callable[[torch.Tensor], torch.Tensor], chunks: Sequence[int]) -> list[Step]:
        x, y = torch.as_tensor(grid.centres().reshape(-1, 2).T.copy(), dtype=torch.float32, device=device)

        @torch.inference_mode()
        def step(chunk: int) -> np.ndarray:
            z = torch.empty(cells, 8, device=device)
            dx, dy = x - reading.x, y - reading.y
            range_m = (dx * dx + dy * dy).sqrt_()
            z[:, 0], z[:, 1], z[:, 2], z[:, 3:] = dx / range_m, dy / range_m, range_m.clamp(min=1).log10_(), constant
            return torch.cat([network(part) for part in z.split(chunk)])[:, 0].softmax(0).cpu().numpy()

        return [partial(step, chunk) for chunk in chunks]

    def floor() -> list[Step]:
        scores = -torch.rand(cells, device=device)
        out = torch.empty_like(scores)
        return [lambda: float(torch.exp(scores, out=out)[0])]  # reading a value waits for a GPU

    network = paper.get_submodule("network")
    baselines = {"plain network": lambda: scoring(network, [cells])} if cells <= MAX_PLAIN_CELLS else {}
    baselines["chunked network"] = lambda: scoring(network, CHUNKS if device.type == "cpu" else [1 << 20])
    if find_spec("onnxruntime") and find_spec("onnx"):
        session = _onnx_network(network)
        baselines["ONNX Runtime"] = lambda: scoring(session, CHUNKS)
    else:
        notify("ONNX Runtime is left out; add it with: pip install onnx onnxruntime")
    return baselines | {"exp floor": floor}


def _onnx_network(network: torch.nn.Module) -> Callable[[torch.Tensor], torch.Tensor]:
    runtime = require("onnxruntime", "bench")
    exported = to_onnx(network, [torch.zeros(2, 8, device=next(network.parameters()).device)], ["z"], {"z": {0: "n"}})
    options = runtime.SessionOptions()
    options.intra_op_num_threads = torch.get_num_threads()
    session = runtime.InferenceSession(exported, options, providers=["CPUExecutionProvider"])
    return lambda z: torch.from_numpy(session.run(None, {"z": z.cpu().numpy()})[0])


@contextmanager
def _peak_memory(device: torch.device) -> Iterator[dict[str, float]]:
    """Resident memory above that at the start, sampled every 10 ms; on a GPU, the device's peak is added."""
    process, done = require("psutil", "bench").Process(), threading.Event()
    result: dict[str, float] = {}
    getattr(CDLL(None), "malloc_trim", int)(0)  # or memory freed earlier would hide what this takes
    samples = [process.memory_info().rss]

    def sample() -> None:
        while not done.wait(0.01):
            samples.append(process.memory_info().rss)

    if device.type == "cuda":
        torch.cuda.reset_peak_memory_stats(device)
    thread = threading.Thread(target=sample)
    thread.start()
    try:
        yield result
    finally:
        done.set()
        thread.join()
    on_device = torch.cuda.max_memory_allocated(device) if device.type == "cuda" else 0
    result["peak_mb"] = (max(samples) - samples[0] + on_device) / 1e6
