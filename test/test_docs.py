"""The reference page and the shipped configuration stay in step with the code.

`python test/test_docs.py` rewrites the page's generated lists.
"""

import re
from pathlib import Path

import pytest
import yaml

from mccle_ros.radio.scenario import Scenario
from mccle_ros.ros.common.faults import CAUSES
from mccle_ros.ros.harness.rviz_config import ViewerSettings
from mccle_ros.ros.localizer.inputs.pose_settings import ReceiverSettings
from mccle_ros.ros.localizer.settings import LocalizerSettings
from mccle_ros.ros.receiver.settings import ReceiverNodeSettings
from mccle_ros.ros.seeker.settings import SeekerSettings
from mccle_ros.ros.simulator.settings import SimulatorSettings
from mccle_ros.settings import flatten

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "docs" / "reference.md"
NODES = {"mccle_localizer": LocalizerSettings, "mccle_simulator": SimulatorSettings, "mccle_seeker": SeekerSettings}
NODES |= {"mccle_receiver": ReceiverNodeSettings, "mccle_rviz": ViewerSettings}
# The localizer's parameters with which the page opens, by the marker of their list.
COMMON = {
    "common-radio": ["model", "bearing.ambiguity", "reading.degrees", "reading.clockwise"],
    "common-pose": ["frame_id", "pose.source", "mount.yaw", "yaw_std"],
    "common-transmitter": [
        "tx_speed",
        "tx_height",
        "map.topic",
        "grid.x_min",
        "grid.y_min",
        "grid.x_max",
        "grid.y_max",
    ],
}


def number(value):
    return re.sub(r"e\+?(-?)0?", r"e\1", f"{value:g}")


def allowed(spec):
    """Shorter than `Spec.allowed`, since the default beside it shows the type."""
    if spec.choices:
        return "or " + ", ".join(f"`{choice}`" for choice in spec.choices if choice != spec.default)
    if spec.kind in (bool, str, list):
        return "names" if spec.kind is list else ""
    span = f"±{number(spec.high)}" if spec.low == -spec.high else f"{number(spec.low)} to {number(spec.high)}"
    return f"{span} {spec.unit}".strip()


def entry(name, spec):
    default = yaml.safe_dump(list(spec.default) if isinstance(spec.default, tuple) else spec.default).splitlines()[0]
    values = "; ".join(filter(None, [f"`{default}`", allowed(spec)]))
    return f"- **`{name}`**{' ⟳' * spec.live} ({values}): {spec.description}"


def regenerated():
    entries = {
        marker: {name: entry(name, spec) for name, spec in settings.specs()}
        for marker, settings in (NODES | {"scenario": Scenario}).items()
    }
    common = {marker: [entries["mccle_localizer"].pop(name) for name in names] for marker, names in COMMON.items()}
    lists = common | {marker: own.values() for marker, own in entries.items()}
    lists["receiver"] = [entry(f"receiver.NAME.{name}", spec) for name, spec in ReceiverSettings.specs()]
    lists["drops"] = [f"- `dropped_{cause}`: {text}" for cause, text in CAUSES.items()]
    page = REFERENCE.read_text()
    for marker, lines in lists.items():
        before, rest = page.split(f"<!-- {marker} -->\n")
        page = "\n".join([f"{before}<!-- {marker} -->", *lines, rest[rest.index("<!-- end -->") :]])
    return page


def test_the_reference_lists_every_parameter():
    assert REFERENCE.read_text() == regenerated(), "run: python test/test_docs.py"


def test_the_reference_opens_with_the_common_parameters_and_has_each_once():
    page = REFERENCE.read_text()
    opening = page.split("\n## ")[1]
    assert all(f"<!-- {marker} -->" in opening for marker in COMMON)
    names = re.findall(r"(?m)^- \*\*`(.+?)`", opening + page.split("<!-- mccle_localizer -->")[1].split("<!--")[0])
    assert sorted(names) == sorted(name for name, _ in LocalizerSettings.specs())


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda path: path.name)
def test_shipped_configuration_is_valid(path):
    for node, content in yaml.safe_load(path.read_text()).items():
        if path.name.startswith("nav2") and "mccle_" not in node:
            continue
        values = flatten(content["ros__parameters"])
        settings = NODES[node.removeprefix("/**/")].from_flat(
            {k: v for k, v in values.items() if not k.startswith("receiver.")}
        )
        receivers = content["ros__parameters"].get("receiver", {})
        assert all(
            name in settings.receivers and ReceiverSettings.from_flat(own).pose for name, own in receivers.items()
        )
        assert path.name != "localizer.yaml" or settings == LocalizerSettings()


if __name__ == "__main__":
    REFERENCE.write_text(regenerated())
