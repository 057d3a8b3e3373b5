"""Builds a Sionna scene from one of its own, a Mitsuba file, or a map whose walls are extruded."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from mccle_ros.geometry.angles import Pose
from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.walls import wall_segments
from mccle_ros.radio.scenario import Scenario
from mccle_ros.storage.limits import check_size

CELLS_ACROSS = 600  # of the map that is read off a mesh
OPEN_SKY_SHARE = 0.05  # with less, the scene is taken to be indoors
MAX_XML_BYTES = 64 << 20


def build_scene(scenario: Scenario) -> tuple[Any, OccupancyMap]:
    """The scene at the scenario's carrier, and its map at the receiver's height."""
    import sionna.rt as rt

    occupancy = scenario.floor_plan()
    if occupancy and scenario.tx_above_rx_m <= -scenario.scene.height < 0:
        raise ValueError("tx_above_rx_m puts the transmitter at or under the floor: raise scene.height")
    path = None if occupancy else _mitsuba_file(scenario)
    try:
        scene = rt.load_scene(None if path is None else str(path))
        # Before the walls come, as a material must be defined at whichever carrier the scene has.
        scene.frequency = scenario.carrier_hz
        if occupancy:
            scene.edit(add=_extruded(occupancy, scenario))
    except (RuntimeError, ValueError, SyntaxError, KeyError) as error:
        raise ValueError(f"scene '{scenario.scene.source}' at {scenario.carrier_hz / 1e9:g} GHz: {error}") from None
    return scene, occupancy or _section(scene.mi_scene, scenario)


def _mitsuba_file(scenario: Scenario) -> Path:
    import sionna.rt as rt

    own = {path.stem: path for path in Path(rt.__file__).parent.glob("scenes/*/*.xml")}
    path = own.get(scenario.scene.source) or scenario.scene_path
    if not path.is_file():
        raise ValueError(
            f"scene.source must be a Mitsuba .xml file, a Nav2 .yaml map or one of {', '.join(sorted(own))}; "
            f"{path} does not exist"
        )
    check_size(path, MAX_XML_BYTES, "scene file")
    return path


def _extruded(occupancy: OccupancyMap, scenario: Scenario) -> list[Any]:
    """Each face of a wall is one sheet, so it takes half the wall's thickness. The floor is of concrete."""
    import mitsuba as mi
    import sionna.rt as rt
    from sionna.rt.radio_materials.itu import ITU_MATERIALS_PROPERTIES

    def defined(name: str) -> bool:
        return any(low <= scenario.carrier_hz / 1e9 <= high for low, high in ITU_MATERIALS_PROPERTIES.get(name, ()))

    def sheets(name: str, corners: np.ndarray, material: str, thickness_m: float) -> Any:
        # Sheets share their vertices, or Sionna would see no corner between them to diffract round.
        vertices, index = np.unique(corners.astype(np.float32).reshape(-1, 3), axis=0, return_inverse=True)
        faces = index.reshape(-1, 4)[:, [0, 1, 2, 0, 2, 3]]
        mesh = mi.Mesh(name, len(vertices), 2 * len(corners), has_vertex_normals=False, has_vertex_texcoords=False)
        parameters = mi.traverse(mesh)
        parameters["vertex_positions"] = mi.Float(vertices.ravel())
        parameters["faces"] = mi.UInt32(faces.astype(np.uint32).ravel())
        parameters.update()
        radio_material = rt.ITURadioMaterial(f"{name}-material", material, thickness_m)
        return rt.SceneObject(mi_mesh=mesh, name=name, radio_material=radio_material)

    settings, area = scenario.scene, scenario.area
    if not defined(settings.material):
        allowed = ", ".join(filter(defined, ITU_MATERIALS_PROPERTIES)) or "none"
        raise ValueError(f"scene.material '{settings.material}' is not defined at this carrier; these are: {allowed}")
    ends = wall_segments(occupancy)[:, [0, 1, 1, 0]]
    heights = np.broadcast_to(np.array([0, 0, 1, 1])[:, None] * settings.wall_height, (len(ends), 4, 1))
    corners = area.origin + area.size_m * np.array([[[-1, -1], [2, -1], [2, 2], [-1, 2]]])
    floor = np.pad(corners, ((0, 0), (0, 0), (0, 1)))
    objects = [sheets("floor", floor, "concrete" if defined("concrete") else settings.material, 0.2)]
    if len(ends):
        walls = np.concatenate([ends, heights], -1)
        objects.append(sheets("walls", walls, settings.material, settings.wall_thickness / 2))
    return objects


def _section(mi_scene: Any, scenario: Scenario) -> OccupancyMap:
    """A cell is a wall if a surface passes through it at the receiver's height or, outdoors, if it is under a roof."""
    import mitsuba as mi

    area = scenario.area
    resolution = float(area.size_m.max() / CELLS_ACROSS)
    columns, rows = (math.ceil(length / resolution - 1e-6) for length in area.size_m)
    cells = np.stack(np.meshgrid(np.arange(columns), np.arange(rows)), -1).reshape(-1, 2)
    x, y = (area.origin + (cells + 0.5) * resolution).T

    def hits(direction: tuple[float, float, float], reach_m: float) -> np.ndarray:
        origin = mi.Point3f(np.stack([x, y, np.full(len(x), scenario.scene.height)]).astype(np.float32))
        ray = mi.Ray3f(mi.Ray3f(origin, mi.Vector3f(*direction)), reach_m)
        return mi_scene.ray_test(ray).numpy().reshape(rows, columns)

    walls = hits((0, 0, 1), 1e6)
    if walls.mean() > 1 - OPEN_SKY_SHARE:
        walls[:] = False
    for direction in ((1, 0, 0), (-1, 0, 0), (0, 1, 0), (0, -1, 0)):
        walls |= hits(direction, resolution / 2)
    return OccupancyMap(walls, np.zeros_like(walls), resolution, Pose(area.x_min, area.y_min, 0.0))
