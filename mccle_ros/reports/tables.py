"""Tables that read well in a terminal and are Markdown too."""

from collections.abc import Mapping, Sequence

FUSED = {"coverage_90": "90% region covers", "median_error_m": "median error (m)", "mean_log_mass": "mean log mass"}
# Spaces of other widths, and the joiners that Persian and emoji need.
HARMLESS = {*"\xa0\u202f\u205f\u3000\u200c\u200d", *map(chr, range(0x2000, 0x200B))}


def text_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    cells = [[cell.replace("|", "\\|") for cell in row] for row in (header, *rows)]
    widths = [max(3, *map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in cells)


def with_error(summary: Mapping[str, float], key: str, digits: int = 3) -> str:
    """A value, and its standard error where the summary has one."""
    error = f" ± {summary[f'{key}_se']:.{digits}f}" if f"{key}_se" in summary else ""
    return f"{summary[key]:.{digits}f}{error}"


def fused_table(title: str, summaries: Mapping[str, Mapping[str, float]]) -> str:
    rows = [[name, *(f"{summary[key]:.2f}" for key in FUSED)] for name, summary in summaries.items()]
    return text_table([title, *FUSED.values()], rows)


def printable(text: str) -> str:
    """Text from a file, with control characters spelt out so that they cannot act on a terminal."""
    return "".join(each if each.isprintable() or each in HARMLESS else repr(each)[1:-1] for each in text)
