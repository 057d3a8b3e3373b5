"""Small files that stand for huge or deeply nested values."""

import numpy as np
import pytest
import safetensors.numpy

from mccle_ros.radio.dataset import MANIFEST, read_manifest
from mccle_ros.ros.common.parameter_files import idle_files
from mccle_ros.storage.containers import ArrayFormat
from mccle_ros.storage.yaml_files import read_yaml


def doubling(line):
    return "a0: &a0 {k: 1}\n" + "".join(f"a{n + 1}: &a{n + 1} {line.replace('@', f'*a{n}')}\n" for n in range(60))


@pytest.mark.parametrize(
    "text",
    [doubling("[@, @]"), doubling("{<<: [@, @]}"), "a: &a [*a]", "a: " + "[" * 100, "a: " + "1:" * 40_000 + "1"],
    ids=["lists", "merges", "itself", "deep", "long"],
)
def test_yaml_past_a_limit_is_refused(tmp_path, text):
    (path := tmp_path / "map.yaml").write_text(text)
    with pytest.raises(ValueError, match=r"map\.yaml, line \d+: .*past the limit"):
        read_yaml(path, "map file")
    assert not idle_files(["--params-file", str(path)], "/node", [])


def test_yaml_may_use_aliases(tmp_path):
    (path := tmp_path / "map.yaml").write_text("a: &a {k: &n 1}\nb: {<<: *a, m: *n}")
    assert read_yaml(path, "map file")["b"] == {"k": 1, "m": 1}


@pytest.mark.parametrize("depth", [100, 100_000])
def test_deeply_nested_json_is_refused(tmp_path, depth):
    text = '{"a":' + "[" * depth + "]" * depth + "}"
    safetensors.numpy.save_file({"a": np.zeros(1)}, tmp_path / "model", {"mccle": text})
    with pytest.raises(ValueError, match="nested deeper"):
        ArrayFormat("model", 1, 1 << 20).read(tmp_path / "model")
    (tmp_path / MANIFEST).write_text(text)
    with pytest.raises(ValueError, match="nested deeper"):
        read_manifest(tmp_path)
