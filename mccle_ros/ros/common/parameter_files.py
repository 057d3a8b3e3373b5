"""Finds parameter files that miss their node, which ROS passes over in silence. Imports no ROS."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from mccle_ros.settings import flatten
from mccle_ros.storage.yaml_files import parse_yaml

MAX_DEPTH = 8


def idle_files(arguments: Sequence[str], full_name: str, known: Collection[str]) -> list[str]:
    """A sentence on each `--params-file` that was meant for this node, and sets none of its `known` parameters."""
    name, idle, any_used = full_name.rpartition("/")[2], [], False
    for path in dict.fromkeys(value for flag, value in pairwise(arguments) if flag == "--params-file"):
        try:
            sections = list(_sections(parse_yaml(Path(path).read_bytes(), yaml.BaseLoader), "", MAX_DEPTH))
        except (OSError, yaml.YAMLError):
            continue  # ROS has read it, so it is gone since or was a pipe
        keys = {key for pattern, values in sections if _matches(pattern, full_name) for key in flatten(values)}
        missed = any(pattern.endswith(f"/{name}") and not _matches(pattern, full_name) for pattern, _ in sections)
        if keys & set(known) - {"use_sim_time"}:
            any_used = True
        elif sections and (missed or keys != {"use_sim_time"}):  # a launch file passes that one in a file of its own
            idle.append((path, missed, ", ".join(pattern for pattern, _ in sections)[:200]))
    # Beside a file that does set something, one that never names the node is meant for others.
    return [
        f"the parameter file {path} sets nothing for {full_name}: it is keyed {patterns}. Key it /**/{name}"
        for path, missed, patterns in idle
        if missed or not any_used
    ]


def _sections(content: Any, prefix: str, depth: int) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Each node pattern with its parameters. A namespace may be written as nesting."""
    for key, value in content.items() if isinstance(content, Mapping) and depth else ():
        if key == "ros__parameters" and isinstance(value, Mapping):
            yield prefix, value
        else:
            yield from _sections(value, f"{prefix}/{str(key).strip('/')}", depth - 1)


def _matches(pattern: str, full_name: str) -> bool:
    wildcards = {"**": r"(/\w+)*", "*": r"/\w+"}
    parts = (wildcards.get(part, re.escape(f"/{part}")) for part in pattern.split("/") if part)
    return re.fullmatch("".join(parts), full_name) is not None
