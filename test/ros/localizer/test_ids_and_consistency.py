"""Which ids get a map, and when a verdict changes."""

import pytest

from mccle_ros.ros.localizer.consistency import HOLD_S, Verdict
from mccle_ros.ros.localizer.settings import LocalizerSettings
from mccle_ros.ros.localizer.transmitter_ids import GONE_S, STEADY_HEARINGS, Admission, is_wanted


def test_a_flood_between_its_readings_does_not_keep_an_id_out_nor_displace_another():
    admission, displaced = Admission({"old": 5}, 0.0), []
    for step in range(3):
        displaced += [admission.hear(f"{step}-{i}", step, 100.0 * step, 4)[1] for i in range(5000)]
        has_map, other = admission.hear("new", step, 100.0 * step, 4)
        displaced.append(other)
        assert has_map == (step > 0)
    assert list(filter(None, displaced)) == ["0-0"]


def test_one_message_is_one_hearing():
    admission = Admission({"old": 1}, 0.0)
    assert not any(admission.hear("new", 7.0, 0.0, 1)[0] for _ in range(4))


@pytest.mark.parametrize("silent_s", [GONE_S - 1, GONE_S + 1])
def test_an_id_that_has_gone_makes_way_for_a_steady_one(silent_s):
    admission = Admission({"old": 1000}, 0.0)
    admitted = [admission.hear("new", stamp, silent_s, 1)[0] for stamp in range(STEADY_HEARINGS)]
    assert admitted == [False] * (STEADY_HEARINGS - 1) + [silent_s > GONE_S]


def test_ids_are_numbers_or_addresses():
    assert LocalizerSettings(ids=[7, 12]).ids == ("7", "12") and LocalizerSettings(ids=7).ids == ("7",)
    assert is_wanted("001122aabbcc", ["00:11:22:AA:BB:CC"]) and not is_wanted("5", ["-5"])
    with pytest.raises(ValueError, match="max_transmitters is 1"):
        LocalizerSettings(ids=[7, 12], max_transmitters=1)
    with pytest.raises(ValueError, match="ids must be"):
        LocalizerSettings(ids=[1.5])


def test_a_one_off_verdict_is_not_shown():
    verdict, shown = Verdict(), []
    for step, problem in enumerate(["", "a", "", "a", "a", "a", "", "b", "", "", ""]):
        verdict.observe(problem, step * HOLD_S / 2)
        shown.append(verdict.problem)
    assert shown == ["", "", "", "", "", "a", "a", "b", "b", "b", ""]
