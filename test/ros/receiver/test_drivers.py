"""Each driver, from a device that the test plays through the real localizer, with the shipped parameter files."""

import math
import time
from pathlib import Path

import numpy as np
import played
import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.parameter import Parameter
from rig import floor_plan
from sensor_msgs.msg import NavSatFix, PointCloud2

from mccle_ros.messages.clouds import cloud_field, cloud_ids
from mccle_ros.messages.poses import seconds
from mccle_ros.recordings.bags.readings import CLOUD_TYPE, Readings
from mccle_ros.recordings.bags.storage.base import Topic
from mccle_ros.recordings.log import LogOptions
from mccle_ros.ros.common.topics import LATCHED
from mccle_ros.ros.receiver import node, serial_port
from mccle_ros.ros.receiver.settings import ReceiverNodeSettings
from mccle_ros.settings import flatten

CONFIG = Path(__file__).parents[3] / "config"
ANCHORS = {"1A01": (0, 0, 2), "1A02": (7, 0, 2), "C0DE": (7, 5, 2), "0004": (0, 5, 2)}
TAG = (2.0, 3.5, 1.0)


def shipped(driver, name):
    return flatten(yaml.safe_load((CONFIG / f"{driver}.yaml").read_text())[f"/**/mccle_{name}"]["ros__parameters"])


class Bench:
    """A receiver and a localizer, in this process."""

    def __init__(self, rig):
        self.rig, self.nodes, self._statuses = rig, [], []
        self.clouds = rig.inbox("rx/measurement", PointCloud2, 1000)
        rig.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def start(self, driver, localizer=None, **parameters):
        if localizer is not None:
            self.rig.start(**shipped(driver, "localizer") | {"publish.rate": 20.0} | localizer)
        values = shipped(driver, "receiver") | parameters
        self.nodes.append(
            receiver := node.ReceiverNode(
                context=self.rig.node.context,
                namespace=self.rig.node.get_namespace(),
                parameter_overrides=[Parameter(name, value=value) for name, value in values.items()],
            )
        )
        self.rig.node.executor.add_node(receiver)
        self.rig.wait(lambda: receiver.count_subscribers("rx/measurement") == 1 + (localizer is not None))

    def status(self, text):
        self._statuses.clear()
        return self.rig.wait(lambda: next((own for own in self._statuses if text in own.message), None), text)

    def published(self, count):
        self.rig.wait(lambda: len(self.clouds) >= count, f"{count} readings")
        assert len(self.clouds) == count

    def _on_diagnostics(self, message):
        name = f"{self.rig.node.get_namespace()}/mccle_receiver"
        self._statuses += [status for status in message.status if status.name == name]


@pytest.fixture
def bench(rig, monkeypatch):
    for module, name in [(node, "RETRY_S"), (node, "DIAGNOSTICS_PERIOD_S"), (serial_port, "SHELL_S")]:
        monkeypatch.setattr(module, name, 0.05)
    yield (built := Bench(rig))
    for receiver in built.nodes:
        receiver.close()
        receiver.destroy_node()
        assert receiver.faults.counts["internal"] == 0


@pytest.fixture
def card(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", (built := played.Card(tmp_path)).path)
    return built


@pytest.fixture
def ports(tmp_path):
    yield (built := [played.Port(tmp_path / f"tty{i}") for i in range(2)])
    for port in built:
        port.unplug()


@pytest.fixture
def kraken():
    yield (built := played.Kraken())
    built.close()


def test_wifi_locates_one_access_point_among_many(bench, rig, card):
    tx_xy, others = (6.0, 4.0), {f"02:00:5e:20:00:{i:02x}": -80.0 for i in range(5)}
    rig.publish("map", floor_plan(np.zeros((40, 48)), 0.25, (0, 0, 0)), LATCHED, wait=False)
    own = {"ids": played.ACCESS_POINT.upper(), "pose.source": "topic", "pose.wait": 20.0}
    bench.start("wifi", own, interface="wlan0", period=0.1)
    places = [(x, y) for x in (1, 5, 7.5, 11) for y in (1, 4.8, 9)]
    for count, xy in enumerate(places, 1):
        levels = {played.ACCESS_POINT: played.level_dbm(xy, tx_xy), **others}
        card.hear(levels)
        bench.published(count * len(levels))
        for cloud in bench.clouds[-len(levels) :]:
            rig.pose(seconds(cloud.header.stamp), *xy, 0.0)
    assert rig.error(len(places), tx_xy, "tx/id_02005e100001") < 1.5
    assert not any("id_02005e20" in name for name, _ in rig.node.get_topic_names_and_types())


def test_wifi_publishes_an_entry_once_with_its_age_and_names_what_it_lacks(bench, rig, card):
    played.Card(card.folder, scan_s=0.5)
    (card.folder / "heard").write_text(f"02:00:5e:00:00:99 -50.00 {1000 * time.time():.0f}\n")  # before the start
    (card.folder / "refusal").write_text("command failed: Operation not permitted (-1)\n")
    bench.start("wifi", interface="wlan0", period=0.1)
    assert f"setcap cap_net_admin+ep {card.folder / 'iw'}" in bench.status("CAP_NET_ADMIN").message
    card.hear({played.ACCESS_POINT: -61.5})
    bench.published(1)
    heard_at = card.heard_at

    (card.folder / "unplugged").touch()
    bench.status("No such device")
    (card.folder / "refusal").write_text("command failed: Device or resource busy (-16)\n")
    (card.folder / "unplugged").unlink()
    card.hear({"02:00:5e:00:00:98": math.nan})
    bench.status("lacks its address, its signal in dBm or its age")
    dumps = card.dumps
    rig.wait(lambda: card.dumps > dumps + 1)
    (cloud,) = bench.clouds
    as_in_a_bag = Readings(LogOptions(), ()).of(cloud, Topic("rx/measurement", CLOUD_TYPE), "base_link")
    assert [(own.measured.snr_db, own.tx_id) for own in as_in_a_bag] == [(-61.5, "02005e100001")]
    assert seconds(cloud.header.stamp) == pytest.approx(heard_at, abs=0.25)


def test_a_dwm1001_is_woken_and_outlasts_garbage_half_a_line_and_being_unplugged(bench, rig, ports, monkeypatch):
    port, line = ports[0], played.lec(ANCHORS, TAG)
    monkeypatch.setattr(serial_port, "SILENCE_S", 0.5)
    bench.start("serial", {}, port=str(port.path), command="lec")
    bench.status("could not open port")
    port.plug()
    rig.wait(lambda: port.has_been_typed(b"\r\rlec\r"))
    port.write(f"dwm> lec\r\n{line}\xff\x00\xfe{line[:30]}{line}{line[:40]}")
    bench.status("cut off or damaged")
    port.write(line[40:] + line[:-30])
    bench.published(8)
    port.unplug()
    bench.status("trying again")
    port.plug()
    rig.wait(lambda: bench.nodes[0]._links[0].error == "")
    for _ in range(2):
        port.write("x" * (serial_port.MAX_LINE // 2 + 1))
    bench.status("longer than")
    port.write("\n" + played.les(ANCHORS, TAG) * 2)
    bench.published(16)
    assert rig.error(16, TAG[:2]) < 0.3


def listed(poses):
    """The localizer's parameters for anchors with these ids."""
    values = {"receivers": [f"a{i}" for i in range(len(poses))]}
    for name, (frame_id, (x, y, z, yaw)) in zip(values["receivers"], poses.items(), strict=True):
        own = {"frame_id": frame_id, "pose": [float(x), float(y), float(yaw)], "z": float(z)}
        values |= {f"receiver.{name}.{key}": value for key, value in own.items()}
    return values


def connect(bench, ports, localizer, **parameters):
    bench.start("serial", localizer, port=",".join(str(port.path) for port in ports), **parameters)
    links = bench.nodes[0]._links
    bench.rig.wait(lambda: all(link.error for link in links))
    for port in ports:
        port.plug()
    bench.rig.wait(lambda: not any(link.error for link in links))


def test_a_fira_console_locates_its_board_among_listed_anchors(bench, rig, ports):
    connect(bench, ports[:1], listed({f"0x{name}": (*xyz, 0) for name, xyz in ANCHORS.items()}))
    ports[0].write(played.fira(ANCHORS, TAG) * 2 + played.fira_json(ANCHORS, TAG))
    assert rig.error(12, TAG[:2]) < 0.3


def test_a_uwb_board_on_the_robot_hears_the_others_as_transmitters(bench, ports):
    connect(bench, ports[:1], None, frame_id="uwb")
    ports[0].write(played.lec(ANCHORS, TAG) + played.fira(ANCHORS, TAG))
    bench.published(8)
    assert [cloud_ids(cloud, "id")[0] for cloud in bench.clouds] == [name.lower() for name in ANCHORS] * 2
    assert {(own.header.frame_id, cloud_field(own, "rx_x")) for own in bench.clouds} == {("uwb", None)}


def test_ublox_anchors_on_two_ports_locate_a_still_tag(bench, rig, ports):
    poses = {"CCF900000001": (0, 0, 1, 0.3), "CCF900000002": (7, 0, 1, 2.0)}
    connect(bench, ports, listed(poses) | {"tx_speed": 0.0})
    for port, (name, (x, y, _, yaw)) in zip(ports, poses.items(), strict=True):
        clockwise = round(math.degrees(yaw - math.atan2(TAG[1] - y, TAG[0] - x)))
        event = f'+UUDF:00AB00000001,-55,{clockwise},0,0,37,"{name}","",15869,3\r\n'
        port.write(f"+STARTUP\r\n{event[:22]}{event}{event[:30]}\r\n{event * 4}")
    assert rig.error(8, TAG[:2], "tx/id_00ab00000001") < 0.6
    assert bench.nodes[0].faults.counts["malformed"] == 4


def test_a_kraken_with_its_own_gps_locates_a_wandering_frequency(bench, rig, kraken):
    metres_per_degree = 111_320 * np.array([math.cos(math.radians(48)), 1])
    tx_xy = np.array([300.0, 400.0])

    def serve(page):
        kraken.page, requests = page, kraken.requests
        rig.wait(lambda: kraken.requests > requests + 2)

    kraken.page = played.kraken_row(1, 433_920_000, 1.0)  # of any age
    bench.start("kraken", {"pose.gps.datum": [48.0, 11.0]}, url=kraken.url)
    serve(kraken.page)
    for i, (xy, yaw) in enumerate([((0, 0), 0.2), ((300, 50), 0.5), ((600, 200), 1.4), ((650, 600), 2.5)]):
        lon, lat = (11, 48) + xy / metres_per_degree
        aoa, heading = math.atan2(*(tx_xy - xy)[::-1]) - yaw, 90 - math.degrees(yaw)
        serve(played.kraken_row(2 + i, 433_920_000 + 700 * i, aoa, lat, lon, heading, clockwise=i % 2))
        if i == 1:
            page, kraken.page = kraken.page, None
            bench.status("trying again")
            serve(page)
            serve(page[:900])
            bench.status("cells, not 377")
    kraken.page = "<DATA>\n<DOA>12</DOA>"
    bench.status("Kraken App")
    bench.published(4)
    rig.status(**{"tx/id_433920000/readings": 4})

    def is_near(fix):
        return math.dist((np.array([fix.longitude, fix.latitude]) - (11, 48)) * metres_per_degree, tx_xy) < 20

    rig.latest("tx/id_433920000/fix", NavSatFix, is_near)


@pytest.mark.parametrize(
    ("values", "message"),
    [({"driver": "serial"}, "port must name"), ({"driver": "kraken", "url": "krakensdr:8081"}, "url must be like")],
)
def test_a_driver_without_its_device_is_refused(values, message):
    with pytest.raises(ValueError, match=message):
        ReceiverNodeSettings.from_flat(values).require_device()
