"""The table of how a model scores one reading at a time."""

from typing import Any

from mccle_ros.reports.tables import FUSED, text_table, with_error

LABELS = {
    "loss": "loss L",
    "G": "gain G",
    "R": "gap closed R",
    "behind_bayes": "behind Bayes",
    "entropy": "entropy (nats)",
    "coverage_50": "50% region covers",
    "coverage_90": "90% region covers",
    "coverage_99": "99% region covers",
    "map_error_median_m": "median MAP error (m)",
}


def single_readings_table(result: dict[str, Any], sets: dict[str, dict[str, Any]]) -> str:
    rows = [
        [text, *(with_error(summary, key) for summary in sets.values())]
        for key, text in LABELS.items()
        if key in result
    ]
    return text_table([f"{result['model']}, {result['readings']:,} readings", *sets], rows)


def comparison_table(results: dict[str, dict[str, Any]]) -> str:
    """A column for each model: single readings on the random set, and then the fused ones, where it has them."""
    fused = [own.get("fused", {}) for own in results.values()]
    rows = [
        [text, *(with_error(own, key) if key in own else "" for own in results.values())]
        for key, text in LABELS.items()
    ]
    rows += [
        [f"fused: {text}", *(with_error(own, key) if key in own else "" for own in fused)]
        for key, text in FUSED.items()
    ]
    return text_table(["", *results], [row for row in rows if any(row[1:])])
