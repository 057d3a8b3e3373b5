"""Finding, saving and restoring a model of one's own."""

import pytest
import torch
from own_models import TimeDifference, Weighted, install

from mccle_ros.models.store import load_model, save_model
from mccle_ros.notices import Notice


def are_equal(first, second):
    pairs = zip(first.state_dict().values(), second.state_dict().values(), strict=True)
    return all(a.dtype == b.dtype and torch.equal(a, b) for a, b in pairs)


def test_a_file_restores_every_type_of_buffer_or_names_the_missing_package(tmp_path, monkeypatch):
    model, path = Weighted(size=5), str(tmp_path / "m.safetensors")
    with monkeypatch.context() as patch:
        install(tmp_path, patch, weighted="own_models:Weighted")
        save_model(model, path)
        assert are_equal(load_model(path), model)
        with pytest.warns(Notice, match="constructor's weights"):
            load_model("weighted")
    assert b"own_models" not in (tmp_path / "m.safetensors").read_bytes()
    with pytest.raises(ValueError, match="install the package 'radio'"):
        load_model(path)


def test_a_class_without_an_entry_point_is_restored_into_what_is_given(tmp_path):
    model, path = Weighted(size=3), tmp_path / "m.safetensors"
    save_model(model, path)
    assert are_equal(load_model(path, into=Weighted), model) and are_equal(load_model(path, into=Weighted(3)), model)
    for into, cause in ((None, "into=CLASS"), (Weighted(4), "do not fit"), (TimeDifference, "cannot be built")):
        with pytest.raises(ValueError, match=cause):
            load_model(path, into=into)
    model.size = object()
    with pytest.raises(ValueError, match="must be JSON"):
        save_model(model, path)


def test_broken_and_clashing_plugins_leave_the_others_alone(tmp_path, monkeypatch):
    good = "own_models:TimeDifference"
    install(tmp_path, monkeypatch, "one", tdoa=good, twice=good, bearing=good, lost="nowhere:X", odd="math:pi")
    install(tmp_path, monkeypatch, "two", twice=good)
    for name, cause in (("twice", "one and two"), ("lost", "cannot be imported"), ("odd", "subclass"), ("x", "tdoa")):
        with pytest.raises(ValueError, match=cause):
            load_model(name)
    with pytest.warns(Notice, match="hidden by the shipped"):
        assert load_model("bearing").name == "bearing"
    save_model(load_model("tdoa"), tmp_path / "m")
    assert type(load_model(tmp_path / "m")) is TimeDifference
