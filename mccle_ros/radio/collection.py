"""A collection: one radio in many generated buildings, as a folder with a data set for each."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
from tqdm import tqdm

from mccle_ros.compute import rank, rank_count
from mccle_ros.grid import Area
from mccle_ros.radio.dataset import FORMAT, DataSet, is_data_set, open_data_set, read_manifest
from mccle_ros.radio.scenario import Scenario, Scene
from mccle_ros.radio.simulation import refuse_other_files, simulate
from mccle_ros.storage.atomic import write_text
from mccle_ros.storage.limits import check_size, parse_json
from mccle_ros.storage.yaml_files import MAX_YAML_BYTES

INDEX, NAME = "buildings.json", "collection"
MAX_BUILDINGS, MAX_SEED = 2000, 9_998
NUMBERS_A_SEED = 100_000  # so the buildings below this number are never trained on
SEEDS_A_SEED = 10_000
POWER_STD_DB = 5.0
RAYS = 6000  # find nine in ten of the paths that 20,000 do, in a third of the time
THROUGH_WALLS_SHARE = 0.12
# The chance of each, and the carriers in GHz for which ITU-R P.2040 defines it. One reading cannot show the material.
# Metal is the hardest, with many reflections of like strength, so a model that seldom met it would be too sure there.
MATERIALS = {
    "concrete": (0.35, 1, 100),
    "metal": (0.25, 1, 100),
    "plasterboard": (0.1, 1, 100),
    "wood": (0.08, 0.001, 100),
    "glass": (0.08, 0.1, 100),
    "marble": (0.04, 1, 60),
    "brick": (0.1, 1, 40),
}


def building_scenario(radio: Scenario, seed: int, index: int) -> Scenario:
    """The first has the radio's own power. The others' differ, so that a model learns what the power does."""
    number, rng = (seed + 1) * NUMBERS_A_SEED + index, np.random.default_rng([seed, index, 15])
    chances = {name: chance for name, (chance, low, high) in MATERIALS.items() if low <= radio.carrier_hz / 1e9 <= high}
    if not chances:
        raise ValueError(f"no wall material is defined at {radio.carrier_hz / 1e9:g} GHz; the limit is 100 GHz")
    scenario = replace(radio, name=f"building-{number}", scene=Scene(source=f"building-{number}"))
    plan = scenario.floor_plan()
    assert plan is not None
    left, right, bottom, top = plan.covering_grid(plan.resolution).extent
    highest_m = max(radio.scene.height, radio.scene.height + radio.tx_above_rx_m, 0)
    scene = replace(
        scenario.scene,
        height=radio.scene.height,
        rays=RAYS,
        material=str(rng.choice(list(chances), p=np.array(list(chances.values())) / sum(chances.values()))),
        transmission=bool(rng.random() < THROUGH_WALLS_SHARE),
        wall_height=round(highest_m + rng.uniform(1, 3) + max(right, top) / 20, 1),
        wall_thickness=round(rng.uniform(0.1, 0.3), 2),
    )
    power_dbm = np.clip(radio.tx_power_dbm + round(rng.normal(0, POWER_STD_DB), 1) * (index > 0), -100, 100)
    return replace(scenario, area=Area(left, bottom, right, top), scene=scene, tx_power_dbm=float(power_dbm))


def simulate_buildings(radio: Scenario, buildings: int, count: int, seed: int, folder: Path, headings: int) -> int:
    """`count` readings in all. Makes the data sets that are missing, or this rank's share; returns how many remain."""
    if not 1 <= buildings <= min(MAX_BUILDINGS, count):
        raise ValueError(f"buildings must be from 1 to {MAX_BUILDINGS:,}, and at most the count, not {buildings:,}")
    if not 0 <= seed <= MAX_SEED:
        raise ValueError(f"with buildings, seed must be from 0 to {MAX_SEED:,}, not {seed}")
    if radio.scene.source:
        raise ValueError(f"the scenario '{radio.name}' has a scene of its own: give one that describes only the radio")
    recipe = {"buildings": buildings, "count": count, "seed": seed, "headings": headings, "radio": radio.to_header()}
    index = {"format": NAME, "version": FORMAT.version, **recipe}
    if not is_collection(folder):
        refuse_other_files(folder)
    elif _read_index(folder) != json.loads(json.dumps(index)):
        raise ValueError(f"{folder} holds buildings of another radio, count or seed; choose another --out")
    write_text(folder / INDEX, json.dumps(index, indent=1) + "\n")
    own = [i for i in _unfinished(folder, buildings) if i % rank_count() == rank()]
    for i in tqdm(own, desc="simulating", unit="building", disable=True if rank() else None):
        share = count // buildings + (i < count % buildings)
        scenario = building_scenario(radio, seed, i)
        simulate(scenario, share, seed * SEEDS_A_SEED + i, _folder_of(folder, i), "sionna", headings, alone=True)
    return len(_unfinished(folder, buildings))


def is_collection(folder: Path) -> bool:
    return (folder / INDEX).is_file()


def open_data_sets(folder: Path) -> list[DataSet]:
    """Those of a complete collection, or the one data set that the folder is."""
    if not is_collection(folder):
        return [open_data_set(folder)]
    buildings = _read_index(folder)["buildings"]
    if missing := _unfinished(folder, buildings):
        raise ValueError(f"{folder} lacks {len(missing)} of its {buildings} buildings: run its `mccle simulate` again")
    return [read_manifest(_folder_of(folder, index)) for index in range(buildings)]


def _read_index(folder: Path) -> dict:
    check_size(path := folder / INDEX, MAX_YAML_BYTES, "index")
    try:
        index = parse_json(path.read_bytes())
        if (index["format"], index["version"]) != (NAME, FORMAT.version):
            raise ValueError(f"it is not a {NAME} of version {FORMAT.version}")
        if type(index["buildings"]) is not int or not 1 <= index["buildings"] <= MAX_BUILDINGS:
            raise ValueError("its number of buildings is out of range")
    except (KeyError, TypeError, ValueError) as error:
        raise ValueError(f"{path} cannot be read: {error}") from None
    return index


def _folder_of(folder: Path, index: int) -> Path:
    return folder / f"building-{index:05d}"


def _unfinished(folder: Path, buildings: int) -> list[int]:
    folders = enumerate(_folder_of(folder, index) for index in range(buildings))
    return [index for index, own in folders if not is_data_set(own) or read_manifest(own).missing_shards()]
