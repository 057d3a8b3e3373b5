"""Damaged files end in a result, or in an error that names the file."""

import io
import zipfile
from functools import partial

import numpy as np
import openpyxl
import pytest
from bagged import Recorder, robot
from field_logs import read
from hypothesis import given, settings
from hypothesis import strategies as st

from mccle_ros.storage.containers import ArrayFormat
from mccle_ros.storage.yaml_files import read_yaml

pytestmark = pytest.mark.slow
TOKENS = [b"", b"\0" * 8, b"\xff" * 8, b"\xff\xff\xff\x7f", b"9" * 12, b"-", b"[", b"<", b'"', b"*a", b"!!int ", b"\\U"]
# Where, as a share of the length; what goes there; and whether it overwrites, which keeps a binary file's offsets.
EDITS = st.lists(
    st.tuples(st.integers(0, 9999), st.sampled_from(TOKENS) | st.binary(min_size=1, max_size=4), st.integers(0, 3)),
    min_size=1,
    max_size=3,
)


def mutated(data, edits):
    """Padding is left alone, since it is most of a small bag."""
    for share, new, overwrites in edits:
        content = [index for index, byte in enumerate(data) if byte not in b"\0 "] or [0]
        at = content[share * len(content) // 10_000]
        data = data[:at] + (new + data[at + len(new) * bool(overwrites) :] if new else b"")
    return data


def survives(path, damage, reader, examples=100):
    @settings(max_examples=examples, derandomize=True, deadline=None, database=None)
    @given(EDITS)
    def check(edits):
        path.write_bytes(damage(edits))
        try:
            reader(path)
        except ValueError as error:
            assert path.name in str(error) and len(str(error)) < 2000

    check()


@pytest.mark.parametrize(
    ("storage", "compression"), [("MCAP", ""), ("MCAP", "STORAGE"), ("SQLITE3", ""), ("", ""), ("", "LZ4")]
)
def test_a_bag(tmp_path, storage, compression):
    bag = Recorder(ros1=not storage)
    for step in range(6):
        if storage:
            bag.transform("/tf", step, "map", "array", robot(step))
            bag.cloud(step, "array", azimuth=[0.1, 0.2], range=3.0, id=[1, 2])
        else:  # each read of ROS 1 parses the definitions, so these are short
            bag.add("/range", step, "std_msgs/Float32", 3.0)
    path = bag.write(tmp_path / "bag", storage, compression)
    file = next(path.glob("bag.*")) if storage else path
    (tmp_path / "anchors").write_text("rx_id,x,y\nmast,3,4\n")
    reader = partial(read, given="" if storage else f"--anchors {tmp_path / 'anchors'} --reading-frame mast")
    assert len(reader(file)[0]) == (12 if storage else 6)
    survives(tmp_path / "damaged", partial(mutated, file.read_bytes()), reader, 50)


@pytest.mark.parametrize("member", ["", "xl/worksheets/sheet1.xml", "xl/workbook.xml", "xl/styles.xml"])
def test_a_workbook(tmp_path, member):
    book = openpyxl.Workbook()
    for row in (["tx_id", "x", "y", "range"], ["a", 0, 5, 1], [None, 1, 6, 2.5]):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.save(plain := tmp_path / "plain.xlsx")

    def damage(edits):
        with zipfile.ZipFile(plain) as source, zipfile.ZipFile(buffer := io.BytesIO(), "w") as target:
            for name in source.namelist():
                target.writestr(zipfile.ZipInfo(name), mutated(source.read(name), edits if name == member else []))
        return mutated(buffer.getvalue(), [] if member else edits)

    survives(tmp_path / "damaged", damage, read, 50)


def test_a_container(tmp_path):
    kind = ArrayFormat("model", 1, 1 << 20)
    kind.write(path := tmp_path / "model", {"kind": ["a", {"b": 1}]}, {"weights": np.arange(3.0)})
    survives(path, partial(mutated, path.read_bytes()), kind.read)


def test_yaml(tmp_path):
    text = b'image: "m.pgm"\norigin: &a [1, 0x2, 3.0]\nmore:\n  - *a\n  - {<<: {k: yes}, day: 2024-12-31, at: 1:30}\n'
    survives(tmp_path / "map.yaml", partial(mutated, text), partial(read_yaml, what="map file"), 200)
