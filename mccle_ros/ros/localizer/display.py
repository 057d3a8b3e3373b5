"""Shows the transmitters on their topics. Only the worker's thread uses this."""

import time
from collections import deque

from rclpy.node import Node

from mccle_ros.planning.floor import Floor
from mccle_ros.ros.common.conventions import topic_prefix
from mccle_ros.ros.common.messages import header, now_s
from mccle_ros.ros.localizer.grid_placement import is_direction_only, misplacement
from mccle_ros.ros.localizer.outputs.snapshot import Snapshot
from mccle_ros.ros.localizer.outputs.transmitter_list import TransmitterList
from mccle_ros.ros.localizer.tracks import Track, Tracks


class Display:
    def __init__(self, node: Node, tracks: Tracks) -> None:
        self._node, self._tracks = node, tracks
        self.listing = TransmitterList(node, tracks.settings.frame_id)
        self.maps_published = 0
        self.latencies_s: deque[float] = deque(maxlen=100)
        self._floor: Floor | None = None

    def publish(self) -> bool:
        """Show the maps that have changed, and plan anew where only a robot has moved. False if no map has changed."""
        changed = {tx_id for tx_id, track in self._tracks.by_id.items() if track.changed}
        for tx_id, track in list(self._tracks.by_id.items()):
            if tx_id in changed:
                track.changed = track.has_moved = False
                self._show(tx_id, track)
            elif track.has_moved:
                track.has_moved = False
                track.outputs.show(self._snapshot(tx_id, track), has_only_moved=True)
        return bool(changed)

    def catch_up(self) -> None:
        """Serve subscribers that joined late, and bring the list of all transmitters up to date."""
        for track in self._tracks.by_id.values():
            track.outputs.catch_up()
        self.listing.publish(self._tracks.by_id)

    def floor(self) -> Floor | None:
        occupancy, clearance = self._tracks.areas.occupancy, self._tracks.settings.plan.clearance
        if occupancy and (
            not self._floor or (self._floor.occupancy, self._floor.clearance_m) != (occupancy, clearance)
        ):
            self._floor = Floor(occupancy, clearance)
        return self._floor

    def _show(self, tx_id: str, track: Track) -> None:
        self._tracks.follow(tx_id, track)
        posterior, earlier, latest = track.localizer.posterior(), track.outputs.snapshot, track.latest
        track.case = track.case[0], posterior
        if not track.silent_s:
            places_itself, reading = self._tracks.areas.place_themselves, latest.measurement if latest else None
            track.misplacement = misplacement(posterior, reading, places_itself)
            track.is_direction_only = places_itself and is_direction_only(
                posterior, self._tracks.model, self._tracks.settings.tx_height
            )
        snapshot = self._snapshot(tx_id, track)
        track.outputs.show(snapshot)
        self.listing.enter(tx_id, snapshot)
        self.maps_published += 1
        if latest and (earlier is None or earlier.latest is not latest):
            self.latencies_s.append(time.monotonic() - latest.arrived_at)

    def _snapshot(self, tx_id: str, track: Track) -> Snapshot:
        described_s, robot = track.localizer.latest_stamp + track.silent_s, self._tracks.robots.own(track.latest)
        return Snapshot(
            track.localizer.posterior(described_s if track.silent_s else None),
            header(now_s(self._node) if track.stamp is None else track.stamp, self._tracks.settings.frame_id),
            track.latest,
            self._tracks.settings,
            self._tracks.model,
            self.floor,
            topic_prefix(tx_id),
            described_s,
            robot and robot.pose,
            self._tracks.robots.plan,
            track.is_direction_only,
        )
