"""Tables that read well in a terminal and are Markdown too."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from string import Formatter
from typing import Any

FUSED = {"coverage_90": "90% region covers", "median_error_m": "median error (m)", "mean_log_mass": "mean log mass"}
SINGLE = {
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
# Spaces of other widths, and the joiners that Persian and emoji need.
HARMLESS = {*"\xa0\u202f\u205f\u3000\u200c\u200d", *map(chr, range(0x2000, 0x200B))}


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = [[cell.replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


class _Cells(Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        return ", ".join(format(own, format_spec) for own in (value if isinstance(value, list) else [value]))


def record_table(records: Iterable[Mapping[str, Any]], columns: Mapping[str, str]) -> str:
    """A row for each record. Each title has its cell's format, such as "{ms:.2f}", which applies to a list's items."""
    return text_table(list(columns), [[_Cells().format(form, **own) for form in columns.values()] for own in records])


def with_error(summary: Mapping[str, float], key: str, digits: int = 3) -> str:
    """A value, and its standard error where the summary has one. Empty if it has neither."""
    error = f" ± {summary[f'{key}_se']:.{digits}f}" if f"{key}_se" in summary else ""
    return f"{summary[key]:.{digits}f}{error}" if key in summary else ""


def fused_table(title: str, summaries: Mapping[str, Mapping[str, float]], keys: Collection[str] = FUSED) -> str:
    titles = FUSED | {"smoothed_median_error_m": "smoothed (m)", "mean_gain": "mean gain"}
    rows = [[name, *(f"{own[key]:.2f}" if key in own else "" for key in keys)] for name, own in summaries.items()]
    return text_table([title, *(titles[key] for key in keys)], rows)


def printable(text: str) -> str:
    """Text from a file, with control characters spelt out so that they cannot act on a terminal."""
    return "".join(each if each.isprintable() or each in HARMLESS else repr(each)[1:-1] for each in text)


def single_readings_table(result: dict[str, Any], sets: dict[str, dict[str, Any]]) -> str:
    """How a model scores one reading at a time, on each set of candidates."""
    rows = [
        [text, *(with_error(summary, key) for summary in sets.values())]
        for key, text in SINGLE.items()
        if key in result
    ]
    return text_table([f"{result['model']}, {result['readings']:,} readings", *sets], rows)


def comparison_table(results: dict[str, dict[str, Any]]) -> str:
    """A column for each model: single readings on the random set, and then the fused ones, where it has them."""
    rows = [[text, *(with_error(own, key) for own in results.values())] for key, text in SINGLE.items()]
    fused = [own.get("fused", {}) for own in results.values()]
    rows += [[f"fused: {text}", *(with_error(own, key) for own in fused)] for key, text in FUSED.items()]
    return text_table(["", *results], [row for row in rows if any(row[1:])])
