"""A second run of `mccle locate --out` into the same folder."""

import resource
import shutil
from pathlib import Path

import pytest
from telemetry import HOME, bearings, write_bearings

from mccle_ros.reports.folder import Folder

pytestmark = [pytest.mark.filterwarnings("default::mccle_ros.notices.Notice"), pytest.mark.slow]


@pytest.fixture
def out(report, tmp_path):
    return shutil.copytree(report, tmp_path / "out")


@pytest.fixture
def log(tmp_path):
    return write_bearings(tmp_path / "log.csv", bearings(HOME))


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("lost", ["fixes.csv", "*.yaml"])
def test_our_files_are_replaced_and_no_other_is_touched(mccle, out, log, lost):
    theirs = {"notes.txt": b"mine", "tx_site.png": b"mine", "tx_power.yaml": b"a: 1", "tracks.csv": b"tx_id,x,y"}
    theirs |= {f"tx_kept{kind}": next(out.glob(f"*{kind}")).read_bytes() for kind in (".png", ".pgm", ".yaml")}
    for path in out.glob(lost):
        path.unlink()
    for name, content in theirs.items():
        (out / name).write_bytes(content)
    (out / ".1.partial.new").mkdir()  # of a run that was killed
    assert mccle("locate", log, "--out", out)[0] == 0
    after = contents(out)
    assert after.keys() - theirs.keys() == {"report.html", "fixes.csv", "tx.png", "tx.pgm", "tx.yaml"}
    assert theirs.items() <= after.items()


@pytest.mark.parametrize("name", ["report.html", "tx.png"])
def test_a_file_of_the_users_is_not_overwritten(mccle, out, log, name):
    (out / name).write_text("mine")
    before = contents(out)
    assert f"{out / name}, which mccle did not write" in mccle("locate", log, "--out", out)[2]
    assert contents(out) == before


def test_a_write_that_fails_is_named_and_changes_nothing(mccle, out, log):
    before, limits = contents(out), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (3_000_000, limits[1]))  # the pictures fit, and the page does not
    try:
        code, _, errors = mccle("locate", log, "--out", out)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert code == 1 and f"cannot write {out / 'report.html'}: File too large" in errors and contents(out) == before


def test_ctrl_c_at_any_move_changes_nothing(out, monkeypatch):
    before, folder, replace = contents(out), Folder(out, []), Path.replace

    def move(source, target):
        replace(source, target)
        if next(countdown) == 0:
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "replace", move)
    for moves in range(len(before) + 2):
        countdown = iter(range(moves, -100, -1))
        with pytest.raises(KeyboardInterrupt), folder.replacing():
            for name in ("fixes.csv", "tx.png"):
                (folder.writers(False, False)[0].folder / name).write_text("new")
        assert contents(out) == before
