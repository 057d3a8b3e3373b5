"""The paper's experiments, with our model and the Bayes limit beside them."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import log_softmax

from mccle_ros.grid import Grid
from mccle_ros.learning.evaluation import CANDIDATES, assess, summarise
from mccle_ros.learning.recipes import recipe_for
from mccle_ros.learning.training import train
from mccle_ros.models.kinds.bayes import has_bayes
from mccle_ros.models.scorer import Scorer
from mccle_ros.models.store import load_scorer
from mccle_ros.radio.channel import Channel
from mccle_ros.radio.dataset import DataSet
from mccle_ros.radio.ray_tracing import open_channel
from mccle_ros.radio.receiver import receive
from mccle_ros.radio.scenario import Scenario
from mccle_ros.radio.simulation import simulate
from mccle_ros.reports.pictures import paper as plots
from mccle_ros.reports.tables import text_table, with_error
from mccle_ros.storage.atomic import write_text

NETWORKS = ("gauss-polar", "gauss-cart", "paper", "default")
# Lei, Guo, Svensson and Rangan, arXiv:2509.25719. Their Gauss-Cart loss on the random set is printed without its sign.
PUBLISHED_LOSS = {
    "grid": {"paper": -3.4703, "gauss-cart": -2.3441, "gauss-polar": -1.6788},
    "random": {"paper": -3.4259, "gauss-cart": -2.3071, "gauss-polar": -1.6634},
}
GEOMETRIES = [(dx, dy) for dy in (10, 50) for dx in (-80, -50, 0, 50, 80)]  # TX minus RX, in % of the area's sides
TRAINING_SEED, TEST_SEED = 1, 2
CELLS_ACROSS = 400


def reproduce(
    scenario: Scenario, out: Path, count: int, retrain: str | None, training_count: int, channel: str, device: str
) -> str:
    """Write the report and its figures, and return its tables. `retrain` names a recipe; another radio needs one."""
    if scenario.scene.source:
        raise ValueError(f"the paper's tables are for free space, and the scenario '{scenario.name}' has a scene")
    is_reference = scenario == Scenario()
    retrain = retrain or (None if is_reference else "tuned")
    test = simulate(scenario, count, TEST_SEED, out / f"test-data-{count}", channel)
    if retrain:
        data = simulate(scenario, training_count, TRAINING_SEED, out / "training-data", channel)
        models = {name: _trained(name, data, out, retrain, device) for name in NETWORKS}
    else:
        models = {name: load_scorer(name, device=device) for name in NETWORKS}
    if has_bayes(scenario):
        models["bayes"] = load_scorer("bayes", device=device, scenario=scenario)
    examples = test.read()
    outcomes = {
        kind: {name: assess(model, test.site, examples, kind) for name, model in models.items()} for kind in CANDIDATES
    }
    results = {
        kind: {name: summarise(own[name], kind, own.get("bayes")) for name in own} for kind, own in outcomes.items()
    }

    plots.save_heat_maps(_heat_maps(models, scenario, open_channel(scenario, channel)), out / "heat-maps.png")
    plots.save_entropy({name: each.entropy for name, each in outcomes["grid"].items()}, out / "entropy.png")
    plots.save_calibration(
        {name: each.credibility for name, each in outcomes["random"].items()}, out / "calibration.png"
    )
    tables = _tables(results, is_reference)
    weights = f"weights trained here by the `{retrain}` recipe" if retrain else "the shipped weights"
    caveat = is_reference * (
        " The paper, arXiv:2509.25719, gives no link budget: ours is a fit, so compare gaps between models before "
        "absolute losses."
    )
    write_text(out / "results.json", json.dumps(results, indent=1) + "\n")
    write_text(
        out / "report.md",
        f"# MC-CLE, reproduced\n\n{count:,} fresh readings of the {scenario.name} scenario (channel {test.channel}), "
        f"and {weights}. ± is one standard error.{caveat}\n\n{tables}\n\n## Heat maps\n\n![](heat-maps.png)\n\n"
        "## Entropy\n\n![](entropy.png)\n\n## Calibration\n\n![](calibration.png)\n",
    )
    return tables


def _trained(name: str, data: DataSet, out: Path, recipe: str, device: str) -> Scorer:
    path = out / f"{name}-{recipe}.safetensors"
    if not path.exists() or path.with_name(f"{path.name}.checkpoint").exists():
        train([data], name, path, recipe_for(name, "tuned" if name == "default" else recipe), device=device)
    return load_scorer(path, device=device, scenario=data.scenario)


def _heat_maps(models: dict[str, Scorer], scenario: Scenario, channel: Channel) -> list[plots.Geometry]:
    """Each pair is centred on the area, with the receiver heading +x."""
    grid = Grid(**scenario.area.flat(), resolution=scenario.area.size_m.max() / CELLS_ACROSS)
    centres, half = grid.centres().reshape(1, -1, 2), np.array(GEOMETRIES) * scenario.area.size_m / 200
    tx_xy, rx_xy = centres[0].mean(0) + half, centres[0].mean(0) - half
    aoa, snr_db = receive(scenario, channel.paths(tx_xy, rx_xy), np.zeros(len(half)), np.random.default_rng(0))
    geometries = []
    for i in range(len(half)):
        maps = {}
        for name in ("paper", "gauss-cart", "gauss-polar", "default"):
            scores = models[name].log_likelihood(centres, [[*rx_xy[i], 0.0]], aoa[[i]], snr_db[[i]])[0]
            maps[name] = (log_softmax(scores) + math.log(len(scores))).reshape(grid.shape)
        geometries.append(plots.Geometry(grid, tx_xy[i], rx_xy[i], snr_db[i], maps))
    return geometries


def _tables(results: dict[str, dict[str, Any]], is_reference: bool) -> str:
    losses, gains = [], []
    for name in results["random"]:
        losses.append([name])
        gains.append([name])
        for kind in ("grid", "random"):
            ours, published = results[kind][name], PUBLISHED_LOSS[kind].get(name) if is_reference else None
            losses[-1] += [with_error(ours, "loss"), f"{published:.3f}" if published else ""]
            theirs = f"{math.exp(-published):.2f}, {-published / math.log(CANDIDATES[kind]):.1%}" if published else ""
            gains[-1] += [with_error(ours, "G", 2), f"{ours['R']:.1%} ± {ours['R_se']:.1%}", theirs]
        losses[-1].append(with_error(results["random"][name], "behind_bayes"))
    keys = ("coverage_50", "coverage_90", "coverage_99", "entropy", "map_error_median_m")
    honesty = [[name, *(with_error(results["random"][name], key) for key in keys)] for name in results["random"]]
    sections = {
        "Loss": _filled_table(["model", "grid set", "published", "random set", "published", "behind Bayes"], losses),
        "Gain G and gap closed R": _filled_table(
            ["model", "G, grid", "R, grid", "published", "G, random", "R, random", "published"], gains
        ),
        "Coverage, on the random set": text_table(
            ["model", "50%", "90%", "99%", "entropy (nats)", "median MAP error (m)"], honesty
        ),
    }
    return "\n\n".join(f"## {title}\n\n{table}" for title, table in sections.items())


def _filled_table(titles: list[str], rows: list[list[str]]) -> str:
    """Without the columns that are empty."""
    kept = [column for column in range(len(titles)) if any(row[column] for row in rows)]
    return text_table([titles[column] for column in kept], [[row[column] for column in kept] for row in rows])
