import numpy as np
import pytest

from mccle_ros.storage.containers import ArrayFormat

FORMAT = ArrayFormat("model", version=1, limit_bytes=1 << 20)


def test_any_flipped_bit_reads_as_damage_or_changes_nothing(tmp_path):
    FORMAT.write(path := tmp_path / "file", {"kind": "a"}, {"weights": np.arange(2.0)})
    content, outcomes = path.read_bytes(), set()
    for bit in range(8 * len(content)):
        path.write_bytes((int.from_bytes(content, "big") ^ 1 << bit).to_bytes(len(content), "big"))
        try:
            outcomes.add(str(list(FORMAT.read(path)[1].values())))
        except ValueError as error:
            outcomes.add("damaged" if "damaged" in str(error) else str(error))
    assert outcomes - {str([np.arange(2.0)])} == {"damaged"}


def test_a_whole_file_of_a_later_version_asks_for_an_upgrade(tmp_path):
    ArrayFormat("model", 3, 1 << 20).write(tmp_path / "file", {}, {})
    with pytest.raises(ValueError, match="upgrade mccle_ros"):
        FORMAT.read(tmp_path / "file")
