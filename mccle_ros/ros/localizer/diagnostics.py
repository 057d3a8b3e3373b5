"""How the localizer is doing and, if there is no map, why."""

import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict

from diagnostic_msgs.msg import DiagnosticStatus

from mccle_ros.models.model import Model
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import SNR_MARGIN_DB, Scorer
from mccle_ros.ros.common.conventions import topic_prefix
from mccle_ros.ros.common.faults import Faults
from mccle_ros.ros.common.messages import diagnostic_status
from mccle_ros.ros.localizer.inputs.synchronizer import READING_TOPIC, Synchronizer
from mccle_ros.ros.localizer.worker import Worker

SILENCE_S = 10.0
NOTE_S = 30.0
BACKLOG_S = 0.5
DIRECTION_ONLY = "a direction only, since the readings do not yet tell the distance: move across the bearing"


class Diagnostics:
    def __init__(self, name: str, faults: Faults, standing: list[str], warn: Callable[[str], None]) -> None:
        """`standing` are problems that last as long as the node."""
        self._name, self._faults, self._standing = name, faults, standing
        self._warn, self._note = warn, ("", 0.0)
        self._last = time.monotonic(), 0, 0
        self._used_at = time.monotonic()

    def note(self, text: str) -> None:
        """Shown for a while, and no warning."""
        self._note = text, time.monotonic() + NOTE_S

    def status(self, worker: Worker | None, inputs: Synchronizer | None) -> DiagnosticStatus:
        values: dict[str, object] = {}
        notes = [self._note[0]] if time.monotonic() < self._note[1] else []
        problems = self._faults.details()
        if worker is None or inputs is None:
            problems.insert(0, "not active")
        else:
            self._measure(worker, values)
            values["queued"] = worker.queued + inputs.queued
            problems = (self._why_no_map(worker, inputs) or problems) + inputs.problems()
            problems += self._with_the_queue(worker)
            notes += inputs.poses.notes()
            self._judge(worker, values, problems, notes)
        problems += self._standing
        values |= {f"dropped_{cause}": count for cause, count in self._faults.counts.items()}
        remarks = [*(problems or ["localizing"]), *notes]
        return diagnostic_status(self._name, str(values.get("device", "")), bool(problems), remarks, values)

    def _measure(self, worker: Worker, values: dict[str, object]) -> None:
        tracks, display, now = worker.tracks, worker.display, time.monotonic()
        then, used, published = self._last
        self._last = now, tracks.readings_used, display.maps_published
        if tracks.readings_used != used:
            self._used_at = now
        latencies = display.latencies_s.copy()
        values |= {
            "model": tracks.model.name,
            "device": tracks.model.device,
            "backend": tracks.backend,
            "readings_used": tracks.readings_used,
            "reading_rate_hz": f"{max(tracks.readings_used - used, 0) / (now - then):.1f}",
            "publish_rate_hz": f"{max(display.maps_published - published, 0) / (now - then):.1f}",
            "latency_ms": f"{1e3 * statistics.median(latencies):.1f}" if latencies else "",
            "transmitters": sum(track.localizer.readings > 0 for track in list(tracks.by_id.values())),
        }

    def _with_the_queue(self, worker: Worker) -> list[str]:
        found = []
        if (backlog_s := worker.backlog_s) > BACKLOG_S:
            found.append(f"a backlog: {worker.queued} readings have waited up to {backlog_s:.1f} s to be scored")
        if self._faults.counts["unlisted_id"] and (unheard := worker.unheard_ids()):
            found.append(
                f"ids lists {', '.join(unheard)[:200]}, never heard among the others. Put an id in quotes, "
                "since one with a leading zero is otherwise read as octal"
            )
        for problem in found:
            self._warn(problem)
        return found

    def _why_no_map(self, worker: Worker, inputs: Synchronizer) -> list[str]:
        if worker.tracks.readings_used:
            quiet_s = time.monotonic() - self._used_at
            return [f"no readings for {quiet_s:.0f} s", *self._faults.details()] if quiet_s > SILENCE_S else []
        reasons = self._faults.details(within_s=float("inf"))
        if not inputs.messages:
            reasons.append(f"no readings have arrived on {READING_TOPIC}")
            reasons += [f"no pose has arrived on {name}" for name in inputs.poses.silent_topics()]
        if self._faults.counts["unlisted_id"]:
            reasons.append("no reading has had an id that ids lists")
        return reasons or ["waiting for a reading with a pose"]

    def _judge(self, worker: Worker, values: dict[str, object], problems: list[str], notes: list[str]) -> None:
        tracks = worker.tracks
        problems += [
            *(tracks.state.problems if tracks.state else []),
            *[tracks.save_problem] * bool(tracks.save_problem),
            *_with_the_levels(tracks.model, tracks.levels_db.copy()),
        ]
        notes += tracks.state.notes if tracks.state else []
        if tracks.settings.map.topic and tracks.areas.occupancy is None:
            problems.append(f"no map has arrived on {tracks.settings.map.topic}")
        for tx_id, track in list(tracks.by_id.items()):
            if (snapshot := track.outputs.snapshot) is None:
                continue
            name, posterior = topic_prefix(tx_id), snapshot.posterior
            values |= {f"{name}/readings": posterior.readings, f"{name}/present": f"{posterior.present:.3f}"}
            contradiction = track.case[0].problem
            values[f"{name}/consistent"] = str(not contradiction).lower()
            if tracks.settings.power_std_db:
                values[f"{name}/power_db"] = f"{posterior.power_db:.1f}"
                values[f"{name}/power_std_db"] = f"{posterior.power_std_db:.1f}"
            for receiver, errors in posterior.receivers.items():
                own = f"{name}/receiver/{receiver}".rstrip("/")
                values |= {f"{own}/{key}": f"{value:.4f}" for key, value in asdict(errors).items() if value is not None}
            values |= {f"{name}/{key}": f"{value:.4f}" for key, value in posterior.propagation.items()}
            values[f"{name}/pose_jumps"] = posterior.pose_jumps
            distance = DIRECTION_ONLY if snapshot.is_direction_only else ""
            own_problems = contradiction, distance, track.misplacement, *track.outputs.problems.values()
            problems += [f"{name}: {problem}" for problem in own_problems if problem]


def _with_the_levels(model: Model, levels_db: Sequence[float]) -> list[str]:
    """Notices levels that the model was not made for, such as RSSI in place of SNR."""
    if not levels_db or not isinstance(model, Scorer) or not model.uses_level:
        return []
    level_db = statistics.median(levels_db)
    low_db, high_db = model.snr_range_db or (-math.inf, math.inf)
    if isinstance(model, ScenarioScorer):
        # Its level is the strongest sample over the noise, which noise alone lifts above 0 dB.
        if level_db < (low_db if model.snr_range_db else 0.0) - SNR_MARGIN_DB:
            return [
                f"levels of about {level_db:.0f} dB are too low for the model '{model.kind}', which takes the SNR of a "
                "simulated radio. If they are RSSI in dBm, set model to 'generic' or 'bearing', or train one on your "
                "own log"
            ]
    elif not low_db - SNR_MARGIN_DB <= level_db <= high_db + SNR_MARGIN_DB:
        return [
            f"levels of about {level_db:.0f} dB are outside the {low_db:.0f} to {high_db:.0f} dB that the model "
            f"'{model.kind}' was trained on. Check reading.snr_field and reading.snr_offset_db, or set model to "
            "'bearing'"
        ]
    return []
