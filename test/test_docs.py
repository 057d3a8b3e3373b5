"""The reference page and the shipped configuration stay in step with the code.

`python test/test_docs.py` rewrites the page's generated tables.
"""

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


def settings_table(settings, prefix=""):
    rows = ["| name | default | allowed | meaning |", "|---|---|---|---|"]
    for name, spec in settings.specs():
        default = yaml.safe_dump(list(spec.default) if isinstance(spec.default, tuple) else spec.default).splitlines()[
            0
        ]
        rows.append(f"| `{prefix}{name}`{' ⟳' * spec.live} | `{default}` | {spec.allowed} | {spec.description} |")
    return "\n".join(rows)


def regenerated():
    tables = {name: settings_table(settings) for name, settings in NODES.items()}
    tables |= {"receiver": settings_table(ReceiverSettings, "receiver.NAME."), "scenario": settings_table(Scenario)}
    tables["drops"] = "\n".join(
        ["| key | counts |", "|---|---|", *(f"| `dropped_{cause}` | {text} |" for cause, text in CAUSES.items())]
    )
    page = REFERENCE.read_text()
    for name, table in tables.items():
        before, rest = page.split(f"<!-- {name} -->\n")
        page = f"{before}<!-- {name} -->\n{table}\n{rest[rest.index('<!-- end -->') :]}"
    return page


def test_the_reference_lists_every_parameter():
    assert REFERENCE.read_text() == regenerated(), "run: python test/test_docs.py"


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
