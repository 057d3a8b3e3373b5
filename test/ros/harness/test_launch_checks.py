"""The launch files' checks. test_upstream.py runs them under `ros2 launch`, where there is one."""

import pytest

from mccle_ros.ros.harness.launch_checks import parameter_file, require_nav2, require_rviz


@pytest.mark.parametrize("name", ["robto.yaml", "", "."])
def test_a_parameter_file_that_is_missing_is_refused(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(FileNotFoundError, match=f"params_file.*{tmp_path / name}"):
        parameter_file(name)


def test_a_parameter_file_may_be_named_from_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "robot.yaml").touch()
    assert parameter_file("~/robot.yaml") == str(tmp_path / "robot.yaml")


def test_rviz_is_looked_for_in_the_sourced_workspaces(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'first'}:{tmp_path}")
    with pytest.raises(FileNotFoundError, match="rviz:=true needs the package rviz2"):
        require_rviz()
    (index := tmp_path / "share/ament_index/resource_index/packages").mkdir(parents=True)
    (index / "rviz2").touch()
    require_rviz()


def test_a_missing_nav2_is_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path))
    with pytest.raises(FileNotFoundError, match=r"^this launch needs Nav2: install .*navigation2.*$"):
        require_nav2()
