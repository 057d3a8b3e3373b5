"""Paths from Sionna RT, and the choice between it and the closed form."""

import functools
import itertools
import math
import subprocess
import sys
from importlib.util import find_spec
from typing import Any

import numpy as np

from mccle_ros.maps.occupancy import OccupancyMap
from mccle_ros.maps.site import Site
from mccle_ros.notices import notify
from mccle_ros.radio.channel import Channel, FreeSpace, Paths, separation
from mccle_ros.radio.scenario import Scenario
from mccle_ros.radio.scenes import build_scene

CHANNELS = ("auto", "sionna", "free-space")
PAIRS_PER_SOLVE = 20_000
PROBE_TIMEOUT_S = 300
MAX_PATHS_KEPT = 64
# With more receivers in a solve, Sionna's hash of the paths it has seen overflows, and reflections go missing.
RECEIVERS_PER_SOLVE = 32
MAX_TRANSMITTERS_PER_SOLVE, RAYS_PER_SOLVE, CANDIDATES_PER_SOLVE = 32, 1_000_000, 1_500_000  # these bound its memory


class Tracer:
    """One Sionna scene with isotropic antennas. The receiver applies its array afterwards, from each path's angle."""

    def __init__(self, carrier_hz: float, scene: Any = None) -> None:
        import sionna.rt as rt

        self._rt = rt
        self._scene = scene or rt.load_scene()
        self._scene.frequency = carrier_hz
        one_antenna = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
        self._scene.tx_array = self._scene.rx_array = one_antenna
        self._solver = rt.PathSolver()

    def solve(self, tx_xyz: np.ndarray, rx_xyz: np.ndarray, **options: Any) -> Paths:
        """From every transmitter to every receiver; the pair (t, r) is row t * receivers + r."""
        self._place(self._rt.Transmitter, "transmitters", "sources", tx_xyz)
        self._place(self._rt.Receiver, "receivers", "targets", rx_xyz)
        solved = self._solver(self._scene, **options)

        def rows(tensor: Any) -> np.ndarray:
            values = np.asarray(tensor.numpy(), dtype=float)
            by_receiver = values.reshape(len(rx_xyz), len(tx_xyz), values.shape[-1])
            return by_receiver.swapaxes(0, 1).reshape(len(rx_xyz) * len(tx_xyz), values.shape[-1])

        delay_s = rows(solved.tau)
        carrier = np.exp(-1j * math.tau * float(self._scene.frequency[0]) * delay_s)
        gain = np.where(rows(solved.valid) > 0, (rows(solved.a[0]) + 1j * rows(solved.a[1])) * carrier, 0)
        # Sionna's threads deliver paths in any order. Strongest first, the same solve gives the same bytes.
        order = np.argsort(-np.abs(gain), axis=1)[:, :MAX_PATHS_KEPT]
        arrays = gain, delay_s, rows(solved.phi_r), math.pi / 2 - rows(solved.theta_r)
        return Paths(*(np.take_along_axis(np.where(gain != 0, array, 0), order, 1) for array in arrays))

    def _place(self, device_type: type, devices: str, endpoints: str, xyz: np.ndarray) -> None:
        # Sionna gathers its devices' positions one by one, at about 12 ms each. The devices here only
        # give the count, and the solver gets all positions as one array.
        import drjit as dr
        import mitsuba as mi

        present = len(getattr(self._scene, devices))
        for index in range(len(xyz), present):
            self._scene.remove(f"{devices}-{index}")
        for index in range(present, len(xyz)):
            self._scene.add(device_type(f"{devices}-{index}", [0.0, 0.0, 0.0]))
        position = mi.Point3f(np.ascontiguousarray(xyz.T, dtype=np.float32))
        orientation, element_offset = dr.zeros(mi.Point3f, len(xyz)), dr.zeros(mi.Point3f, len(xyz))
        velocity = dr.zeros(mi.Vector3f, len(xyz))
        setattr(self._scene, endpoints, lambda *_: (position, orientation, element_offset, velocity))


class SionnaFreeSpace:
    """Empty space looks the same everywhere, so all pairs share one transmitter at the origin."""

    name = "sionna"

    def __init__(self, scenario: Scenario) -> None:
        self._tracer, self.site = Tracer(scenario.carrier_hz), Site(scenario.area)
        self._rise_m = scenario.tx_above_rx_m

    def paths(self, tx_xy: np.ndarray, rx_xy: np.ndarray) -> Paths:
        if len(tx_xy) > PAIRS_PER_SOLVE:
            raise ValueError(f"one solve takes at most {PAIRS_PER_SOLVE:,} pairs, not {len(tx_xy):,}")
        rx_xyz = _at_height(-separation(tx_xy, rx_xy), -self._rise_m)
        return self._tracer.solve(
            np.zeros((1, 3)), rx_xyz, max_depth=0, samples_per_src=1, max_num_paths_per_src=len(rx_xyz)
        )


class SionnaScene:
    """All paths in a scene. Any number of pairs is split into solves of bounded size."""

    name = "sionna"

    def __init__(self, scenario: Scenario) -> None:
        scene, occupancy = build_scene(scenario)
        self._tracer, self._settings = Tracer(scenario.carrier_hz, scene), scenario.scene
        self.site, self._rise_m = Site(scenario.area, occupancy), scenario.tx_above_rx_m
        _ = self.site.free_cells
        # Room for one pair's paths, before the blocked ones are weeded out.
        richness = self._settings.transmission + self._settings.diffraction + (self._settings.reflections > 3)
        self._candidates = 1000 * 4**richness

    def paths(self, tx_xy: np.ndarray, rx_xy: np.ndarray) -> Paths:
        """Quick where many pairs share a transmitter."""
        transmitters, which = np.unique(tx_xy, axis=0, return_inverse=True)
        parts = [self.every_pair(xy[None], rx_xy[which.ravel() == index]) for index, xy in enumerate(transmitters)]
        return Paths.join(parts)[np.argsort(np.argsort(which.ravel(), kind="stable"))]

    def every_pair(self, tx_xy: np.ndarray, rx_xy: np.ndarray) -> Paths:
        """The pair (t, r) is row t * receivers + r."""
        settings = self._settings
        candidates = self._candidates * RECEIVERS_PER_SOLVE
        most = MAX_TRANSMITTERS_PER_SOLVE, RAYS_PER_SOLVE // settings.rays, CANDIDATES_PER_SOLVE // candidates
        together = max(1, min(most))
        rows, parts, order = np.arange(len(tx_xy) * len(rx_xy)).reshape(len(tx_xy), -1), [], []
        for t, r in itertools.product(range(0, len(tx_xy), together), range(0, len(rx_xy), RECEIVERS_PER_SOLVE)):
            solved = self._tracer.solve(
                _at_height(tx_xy[t : t + together], settings.height + self._rise_m),
                _at_height(rx_xy[r : r + RECEIVERS_PER_SOLVE], settings.height),
                max_depth=settings.reflections,
                samples_per_src=settings.rays,
                max_num_paths_per_src=candidates,
                refraction=settings.transmission,
                diffraction=settings.diffraction,
            )
            parts.append(solved)
            order.append(rows[t : t + together, r : r + RECEIVERS_PER_SOLVE].ravel())
        return Paths.join(parts)[np.argsort(np.concatenate(order))]


def _at_height(xy: np.ndarray, z_m: float) -> np.ndarray:
    return np.pad(xy, ((0, 0), (0, 1)), constant_values=z_m)


@functools.cache
def why_sionna_cannot_run() -> str | None:
    """Tried in another process, because with an old LLVM the solver aborts the one it runs in."""
    if find_spec("sionna") is None:
        return "sionna-rt is not installed (pip install 'sionna-rt>=2.2,<2.3')"
    try:
        probe = subprocess.run(
            [sys.executable, "-m", __name__], capture_output=True, text=True, errors="replace", timeout=PROBE_TIMEOUT_S
        )
    except subprocess.TimeoutExpired:
        return f"a trial solve did not end within {PROBE_TIMEOUT_S} s"
    if probe.returncode == 0:
        return None
    if "llvm" in probe.stderr.lower():
        return "its CPU solver needs LLVM 16 or newer (sudo apt-get install libllvm19)"
    return f"a trial solve failed ({(probe.stderr.strip().splitlines() or [f'exit code {probe.returncode}'])[-1]})"


def open_channel(scenario: Scenario, choice: str = "auto") -> Channel:
    """`auto` is Sionna where it runs, and otherwise the closed form, with a warning."""
    if choice not in CHANNELS:
        raise ValueError(f"channel must be one of {', '.join(CHANNELS)}, not {choice!r}")
    if choice == "free-space":
        if scenario.scene.source:
            raise ValueError(f"the scenario '{scenario.name}' has a scene, which the free-space channel cannot see")
        return FreeSpace(scenario)
    reason = why_sionna_cannot_run()
    if reason is None:
        return SionnaScene(scenario) if scenario.scene.source else SionnaFreeSpace(scenario)
    if choice == "sionna" or scenario.scene.source:
        raise ValueError(f"Sionna cannot run: {reason}")
    notify(f"Sionna cannot run: {reason}. Falling back to the closed-form free-space channel.")
    return FreeSpace(scenario)


def map_of(scenario: Scenario) -> OccupancyMap | None:
    """None in free space. Only a scene that is given as a mesh needs Sionna."""
    if not scenario.scene.source:
        return None
    return scenario.floor_plan() or open_channel(scenario).site.occupancy


if __name__ == "__main__":
    SionnaFreeSpace(Scenario()).paths(np.zeros((1, 2)), np.ones((1, 2)))
