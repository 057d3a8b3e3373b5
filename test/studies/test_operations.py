import json

import numpy as np
import pytest
import torch

from mccle_ros.studies.speed.operations import Counts, counting


@pytest.mark.parametrize("is_inference", [False, True])
@pytest.mark.parametrize(
    ("work", "operations", "host_reads"),
    [
        (lambda x: x.reshape(2, 2).T[0, None].expand(3, 2).float().unbind(), 0, 0),
        (lambda x: (x + 1).exp_().view(2, 2).T.reshape(-1), 3, 0),
        (lambda x: torch.as_tensor(np.ones(2)), 1, 0),
        (lambda x: (x[0].item(), float(x[1]), bool(x[2]), x.tolist()), 0, 4),
        (lambda x: (x.cpu().numpy(), x.cpu().tolist(), x.to("cpu"), x.numpy(force=True)), 0, 4),
        (lambda x: x[x > 1], 2, 1),
        (lambda x: x[x.long()], 2, 0),
        (lambda x: torch.where(x > 1), 2, 1),
        (lambda x: x.unique(), 1, 1),
        (lambda x: torch.linalg.cholesky(x[1:2, None]), 2, 1),
    ],
)
def test_operations_and_host_reads_are_counted(work, operations, host_reads, is_inference):
    with torch.inference_mode(is_inference):
        x = torch.arange(4.0)
        with counting() as counts:
            work(x)
    assert counts == Counts(operations, host_reads)


@pytest.mark.slow
def test_bench_counts_once_for_each_case(mccle):
    flags = "--cases", "default", "--cells", 1600, 961, "--readings", 3, "--runs", 1
    large, small = json.loads(mccle("bench", *flags, "--json")[1])["drive"]
    assert all(large[key] == small[key] >= 0 for key in ("operations", "host_reads"))
    assert "host reads" in mccle("bench", *flags)[1]
