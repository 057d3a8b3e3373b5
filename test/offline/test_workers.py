"""Where `mccle locate` works on a computer with a GPU."""

import math

import pytest
import torch
from devices import StandInGpu

from mccle_ros.offline import workers


@pytest.mark.parametrize(
    ("fixes", "device", "expected"), [(16, "auto", ("cpu", 2)), (2, "auto", ("cuda", 1)), (16, "cuda", ("cuda", 1))]
)
def test_auto_prefers_workers_to_the_gpu(mccle, monkeypatch, tmp_path, fixes, device, expected):
    rows = [f"{t},{x},0,0,{math.atan2(9, 5 - x)},tag{tag}" for tag in range(fixes) for t, x in enumerate((0, 4, 9))]
    (tmp_path / "log.csv").write_text("\n".join(["stamp,x,y,yaw,aoa,tx_id", *rows]))
    asked, chosen = [], []

    def in_order(job, count, processes):
        chosen.append((job.__self__.model.device.type, processes))
        raise SystemExit(0)

    monkeypatch.setattr(workers, "in_order", in_order)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: not asked.append(True))
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    with StandInGpu():
        mccle("locate", tmp_path / "log.csv", "--device", device, "--threads", 2)
    # Merely asking for a GPU starts its driver, which a fork does not survive.
    assert chosen == [expected] and not (asked and expected[0] == "cpu")
