"""Small tensors are worked on by one thread, whatever the process has."""

import pytest
import torch
from recorded import write_survey

from mccle_ros import Grid, Localizer, Measurement, load_model
from mccle_ros.offline.options import SearchOptions
from mccle_ros.recordings.opening import read_log
from mccle_ros.surveys.training import train_on_log


@pytest.fixture
def threads_seen():
    """How many threads torch had at each call of a network, in a process that has two."""
    before, seen = torch.get_num_threads(), set()
    torch.set_num_threads(2)
    with torch.nn.modules.module.register_module_forward_pre_hook(lambda *_: seen.add(torch.get_num_threads())):
        yield seen
    after = torch.get_num_threads()
    torch.set_num_threads(before)
    assert after == 2


@pytest.mark.parametrize("name", ["multipath", "warehouse"])
def test_a_reading_is_scored_on_one_thread(threads_seen, name):
    localizer = Localizer(load_model(name), Grid(0, 0, 20, 20, 1))
    localizer.update(Measurement(0, 5, 5, 0, 0.3, 25))
    localizer.posterior()
    assert threads_seen == {1}


@pytest.mark.slow
def test_a_log_is_trained_on_one_thread(threads_seen, tmp_path):
    log = read_log(write_survey(tmp_path / "a", 0, 3))
    log = log[log.rows["rx"] < 2]
    log.rows["level"] = float("nan")
    train_on_log(log, SearchOptions(resolution=1.0))
    assert threads_seen == {1}
