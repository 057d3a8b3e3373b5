"""Notices levels that the model was not made for, such as RSSI in place of SNR. Imports no ROS."""

import math
import statistics
from collections import deque

from mccle_ros.models.model import Model
from mccle_ros.models.scenario_scorer import ScenarioScorer
from mccle_ros.models.scorer import SNR_MARGIN_DB, Scorer

RECENT = 31


class LevelWatch:
    def __init__(self, model: Model) -> None:
        self._model = model
        self.levels_db: deque[float] = deque(maxlen=RECENT)

    def observe(self, level_db: float | None) -> None:
        if level_db is not None and self._model.uses_level:
            self.levels_db.append(level_db)

    def problems(self) -> list[str]:
        model, levels_db = self._model, self.levels_db.copy()
        if not levels_db or not isinstance(model, Scorer):
            return []
        level_db = statistics.median(levels_db)
        low_db, high_db = model.snr_range_db or (-math.inf, math.inf)
        if isinstance(model, ScenarioScorer):
            # Its level is the strongest sample over the noise, which noise alone lifts above 0 dB.
            if level_db < (low_db if model.snr_range_db else 0.0) - SNR_MARGIN_DB:
                return [
                    f"levels of about {level_db:.0f} dB are too low for the model '{model.kind}', which takes the SNR "
                    "of a simulated radio. If they are RSSI in dBm, set model to 'generic' or 'bearing', or train one "
                    "on your own log"
                ]
        elif not low_db - SNR_MARGIN_DB <= level_db <= high_db + SNR_MARGIN_DB:
            return [
                f"levels of about {level_db:.0f} dB are outside the {low_db:.0f} to {high_db:.0f} dB that the model "
                f"'{model.kind}' was trained on. Check reading.snr_field and reading.snr_offset_db, or set model to "
                "'bearing'"
            ]
        return []
