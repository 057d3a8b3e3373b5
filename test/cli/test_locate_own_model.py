"""A model of one's own, with further columns and fields."""

import json
import math

import numpy as np
import pytest
from bagged import START, Recorder
from own_models import install, time_differences

from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log

TX = (12.0, 15.0)
ROWS = time_differences(TX).tolist()
TABLE = "rx_x,rx_y,other_0,other_1,tdoa,note\n" + "".join(f"{','.join(map(str, row))},fine\n" for row in ROWS)
LOGS = {
    "numbered": TABLE,
    "commas": TABLE.replace(",", ";").replace(".", ","),
    "listed": "x,y,other,tdoa\n" + "".join(f'{x},{y},"[{a}, {b}]",{t}\n' for x, y, a, b, t in ROWS),
    "json": "".join(json.dumps({"x": x, "y": y, "other": [a, b], "tdoa": t}) + "\n" for x, y, a, b, t in ROWS),
}


@pytest.fixture(autouse=True)
def installed(tmp_path, monkeypatch):
    install(tmp_path, monkeypatch, tdoa="own_models:TimeDifference")
    monkeypatch.chdir(tmp_path)


def errors_m(output):
    return [math.dist((fix["x"], fix["y"]), TX) for fix in map(json.loads, output.splitlines())]


@pytest.mark.parametrize("kind", LOGS)
def test_each_way_to_write_a_tuple(tmp_path, kind):
    (tmp_path / "log").write_text(LOGS[kind])
    extra = read_log("log", LogOptions(keeps_further=True)).extra
    assert extra.keys() == {"other", "tdoa"}
    assert np.column_stack([extra["other"], extra["tdoa"]]).tolist() == [row[2:] for row in ROWS]


@pytest.mark.filterwarnings("default::mccle_ros.notices.Notice")
def test_a_reading_that_lacks_a_value_is_named(tmp_path, mccle):
    (tmp_path / "log").write_text(TABLE + "1,2,3,4,oops,\n")
    code, output, errors = mccle("locate", "log", "--model", "tdoa", "--json")
    assert code == 0 and errors_m(output)[0] < 0.1 and "1 of 9 readings are left out, such as line 10" in errors
    (tmp_path / "log").write_text(TABLE.replace("tdoa", "delay"))
    code, _, errors = mccle("locate", "log", "--model", "tdoa")
    assert code and "KeyError('tdoa')" in errors and "other, delay" in errors


@pytest.mark.slow
def test_workers_and_reports(tmp_path, mccle):
    header, *lines = TABLE.splitlines()
    (tmp_path / "log").write_text("\n".join([f"tx_id,{header}", *(f"{n},{own}" for n in range(16) for own in lines)]))
    code, output, _ = mccle("locate", "log", "--model", "tdoa", "--json", "--threads", 2, "--area", 0, 0, 30, 30)
    assert code == 0 and len(errors_m(output)) == 16 and max(errors_m(output)) < 0.1
    (tmp_path / "log").write_text(TABLE)
    assert mccle("locate", "log", "--model", "tdoa", "--out", "found")[0] == 0
    assert (tmp_path / "found/report.html").exists() and (tmp_path / "found/tx.png").exists()


@pytest.mark.slow
def test_a_bag_whose_further_fields_a_shipped_model_ignores(tmp_path, mccle):
    bag, layout = Recorder(), (("other", 0, 2), ("tdoa", 16, 1), ("junk", 24, 1), ("range", 32, 1))
    for topic, known in (("/rx/measurement", layout[:3]), ("/ranged", layout)):
        fields = [bag.make("sensor_msgs/PointField", name, offset, 8, count) for name, offset, count in known]
        for step, (x, y, *heard) in enumerate(ROWS):
            bag.odometry("/odom", step, (x, y, 0.0))
            data = np.array([*heard, math.nan, math.dist((x, y), TX)]).view("u1")
            header = bag.header(START + step, "array")
            bag.add(topic, step, "sensor_msgs/PointCloud2", header, 1, 1, fields, False, 40, 40, data, True)
    bag.records.sort(key=lambda record: record[1])
    path = bag.write(tmp_path / "bag")
    for model, topic in (("tdoa", "/rx/measurement"), ("generic", "/ranged")):
        code, output, errors = mccle("locate", path, "--model", model, "--reading-topic", topic, "--json")
        assert code == 0 and errors_m(output)[0] < 0.3, errors


@pytest.mark.slow
@pytest.mark.parametrize("verb", [("export", "--format", "onnx"), ("demo",)])
def test_other_verbs_refuse_it(mccle, verb):
    code, _, errors = mccle(*verb, "--model", "tdoa")
    assert code and errors.count("\n") == 1 and ("of your own" in errors or "cannot score" in errors)
