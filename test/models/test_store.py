"""Model files."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mccle_ros import load_model
from mccle_ros.models.store import FORMAT, SHIPPED, fingerprint, save_model
from mccle_ros.storage.containers import ArrayFormat


def test_a_model_survives_saving(tmp_path, model):
    save_model(model, tmp_path / "copy")
    copy = load_model(tmp_path / "copy")
    assert (fingerprint(copy), copy.snr_range_db) == (fingerprint(model), model.snr_range_db)


def test_the_shipped_models_were_trained_on_sionna():
    for path in set(SHIPPED.glob("*.safetensors")) - {SHIPPED / "generic.safetensors"}:  # its drives are not traced
        assert {data["channel"] for data in load_model(path).provenance["data"] if "scenario" in data} == {"sionna"}


def test_a_pickle_is_refused_and_never_run(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "model.pt").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ValueError, match="not an mccle model file"):
        load_model(tmp_path / "model.pt")
    assert not (tmp_path / "ran").exists()


@given(where=st.floats(0, 0.999), cut=st.booleans())
def test_a_damaged_model_is_refused(tmp_path_factory, where, cut):
    content = bytearray((SHIPPED / "default.safetensors").read_bytes())
    index = int(where * len(content))
    content[index] ^= 0x11
    path = tmp_path_factory.mktemp("damaged") / "model"
    path.write_bytes(content[:index] if cut else content)
    with pytest.raises(ValueError, match="model"):
        load_model(path)


def test_a_model_from_the_future_or_with_wrong_weights_says_so(tmp_path):
    header, weights = FORMAT.read(SHIPPED / "default.safetensors")
    ArrayFormat("model", 99, 0).write(tmp_path / "future", header, weights)
    with pytest.raises(ValueError, match=r"format version 99.*upgrade"):
        load_model(tmp_path / "future")
    FORMAT.write(tmp_path / "nan", header, {name: array * np.nan for name, array in weights.items()})
    with pytest.raises(ValueError, match="not finite"):
        load_model(tmp_path / "nan")
