"""What `mccle train` prints after training on a log."""

import math
from pathlib import Path

import numpy as np

from mccle_ros.geometry.angles import wrap
from mccle_ros.models.kinds.calibrated import Calibrated
from mccle_ros.models.kinds.surveyed import Surveyed
from mccle_ros.models.quantities import ANGLE, ELEVATION, LEVEL, RANGE
from mccle_ros.models.radio_maps import RadioMap
from mccle_ros.reports.tables import fused_table, printable, text_table
from mccle_ros.surveys.mapping import Mapping
from mccle_ros.surveys.stations import LEAST_POINTS
from mccle_ros.surveys.training import Training

NAMES = {ANGLE: "angle (°)", LEVEL: "level (dB)", RANGE: "range (m)", ELEVATION: "elevation (°)"}
TITLES = {
    ANGLE: ["counter-clockwise offset (°)", "spread (°)"],
    LEVEL: ["level at 1 m (dB)", "path-loss exponent"],
    RANGE: ["range too long by (m)"],
    ELEVATION: ["elevation too high by (°)"],
}


def summary_of(training: Training, out: Path) -> str:
    title, model = f"{training.positions} positions, each held out", training.model
    check = fused_table(title, {"before": training.before, "after": training.after})
    if isinstance(model, Surveyed) and training.mapping:
        return f"{check}\n\n{_surveyed(training.mapping)}\n{out}: '{model.kind}', with {len(model.maps)} radio maps"
    if isinstance(model, Calibrated):
        outcome = f"{out}: '{model.kind}', with its spreads times {model.sharpness**-0.5:.2f} for fusion"
        return f"{check}\n\n{_calibrated(model)}\n{outcome}"
    if training.mapping is None and model.kind == "generic":
        check += f"\n\nNo receiver stood still and heard {LEAST_POINTS} positions, which a radio map needs."
    return f"{check}\n\n{out}: training did not help on held-out positions, so this is '{model.kind}' as it was"


def _calibrated(model: Calibrated) -> str:
    columns = model.offset.rad2deg(), model.log_spread.exp().rad2deg(), model.level_at_1m_db
    rows = [
        [printable(name), *(f"{column[i]:.1f}" for column in columns[: 2 + model.uses_level])]
        for i, name in enumerate(model.receivers)
    ]
    table = text_table(["receiver", *TITLES[ANGLE], TITLES[LEVEL][0]][: 3 + model.uses_level], rows)
    level = "The level is not used: the log has none, or it did not help."
    if model.uses_level:
        slope_db, spread_db = 10 * model.path_loss_exponent, model.log_level_spread.exp()
        level = f"The level falls {slope_db:.1f} dB a decade of range, ± {spread_db:.1f} dB."
    return f"{table}\n\n{level}"


def _surveyed(mapping: Mapping) -> str:
    model, quantities = mapping.whole, sorted(mapping.fields)
    receivers = [
        [printable(name), *(cell for own in quantities for cell in _cells(model.maps.get((name, own)), own))]
        for name in model.stations
    ]
    fields = []
    for own, field in sorted(mapping.fields.items()):
        unit = math.degrees(1) if own in (ANGLE, ELEVATION) else 1.0
        sizes = unit * field.local_var**0.5, field.length_m, unit * field.noise_var**0.5, mapping.widenings[own] ** 0.5
        fields.append([NAMES[own], *(f"{size:.2f}" for size in sizes)])
    text = text_table(["receiver", *(title for own in quantities for title in TITLES[own])], receivers) + "\n\n"
    text += text_table(["quantity", "varies by", "over (m)", "noise", "widened for fusion by"], fields) + "\n"
    if model.survey.unmapped:
        names = printable(", ".join(model.survey.unmapped))
        text += f"\nThese receivers moved or heard too few positions, and get the formula: {names}."
    if model.survey.origin:
        text += "\nThe radio maps' x and y count from latitude {:.8f}, longitude {:.8f}.".format(*model.survey.origin)
    return text


def _cells(own: RadioMap | None, quantity: int) -> list[str]:
    if own is None:
        return [""] * len(TITLES[quantity])
    if quantity == LEVEL:
        return [f"{own.offset + 10 * own.slope * math.log10(own.station.usual_range_m):.1f}", f"{own.slope:.1f}"]
    if quantity == RANGE:
        return [f"{own.offset:.2f}"]
    angles = wrap(own.offset), np.exp(np.median(own.table[1]) / 2)
    return [f"{math.degrees(angle):.1f}" for angle in angles[: len(TITLES[quantity])]]
