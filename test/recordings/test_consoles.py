"""What UWB boards print, as `mccle locate` reads it."""

import math

import played
import pytest

from mccle_ros.notices import Notice
from mccle_ros.recordings.log import LogOptions
from mccle_ros.recordings.opening import read_log

ANCHORS = {"1A01": (0, 0, 2), "1A02": (-7, 0, 2.5), "C0DE": (0, 5, 2)}
TAG = (-2, 3, 1)
STYLES = [played.lec, played.les, played.fira, played.fira_json]


@pytest.fixture
def read(tmp_path):
    def reading(text, style, **options):
        if style in (played.fira, played.fira_json):
            table = "".join(f"0x{name.lower()},{x},{y},{z}\n" for name, (x, y, z) in ANCHORS.items())
            (tmp_path / "anchors").write_text(f"rx_id,rx_x,rx_y,rx_z\n{table}")
            options["anchors"] = str(tmp_path / "anchors")
        (tmp_path / "log").write_text(text)
        return read_log(tmp_path / "log", LogOptions(**options))

    return reading


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("before", ["", "dwm> \r\n[12:00:01] "])
def test_each_anchor_gives_one_range(read, style, before):
    rows = read(before + style(ANCHORS, TAG) * 2, style).rows
    assert rows[["x", "y", "z"]].tolist() == [*ANCHORS.values()] * 2
    assert rows["range"] == pytest.approx([math.dist(xyz, TAG) for xyz in ANCHORS.values()] * 2, abs=0.006)


@pytest.mark.parametrize("style", STYLES)
def test_a_range_that_is_cut_off_is_never_read(read, style):
    whole = style(ANCHORS, TAG)
    cut = whole[: whole.index("3.74" if "3.74" in whole else "374") + 2]
    with pytest.warns(Notice, match="cut off here"):
        assert len(read(whole + cut, style)) == 3
    with pytest.raises(ValueError, match=r"line \d: a reading from .* is cut off or damaged"):
        read(f"{whole}{cut}\n{whole}", style)


def test_les_may_follow_lec_and_a_range_of_zero_is_none(read):
    assert len(read(played.lec(ANCHORS, TAG) + played.les(ANCHORS, ANCHORS["1A01"]), played.lec)) == 5


def test_a_table_of_anchors_replaces_the_lines_positions_and_fira_needs_one(read, tmp_path):
    (tmp_path / "moved").write_text("rx_id,rx_x,rx_y,rx_z\n1A01,10,0,1\n1A02,3,0,1\nC0DE,10,5,1\n")
    assert read(played.lec(ANCHORS, TAG), None, anchors=str(tmp_path / "moved")).rows["x"].tolist() == [10, 3, 10]
    with pytest.raises(ValueError, match=r"FiRa console.*--anchors"):
        read(played.fira(ANCHORS, TAG), None)
