"""What an installation gets."""

import ast
import re
import shlex
import shutil
import subprocess
import sys
import zipfile
from importlib.metadata import packages_distributions, requires
from pathlib import Path
from xml.etree import ElementTree

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[1]
PACKAGE = ROOT / "mccle_ros"
ROSDEP = {element.text for element in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
ROSDEP_NAMES = {
    "pillow": "python3-pil",
    "pyserial": "python3-serial",
    "pyyaml": "python3-yaml",
    "tf2_ros": "tf2_ros_py",
}
# Only code that has first asked for the extra loads these.
EXTRAS = {
    "inference/fast_recursion.py": {"numba"},
    "inference/simd.py": {"numba", "llvmlite"},  # which numba brings
    "ros/seeker/nav2_driver.py": {"nav2_msgs"},
    "radio/": {"sionna", "mitsuba", "drjit"},
}


def declared():
    setup = ast.parse((ROOT / "setup.py").read_text())
    (listed,) = (node.value for node in ast.walk(setup) if getattr(node, "arg", "") == "install_requires")
    return {Requirement(text).name for text in ast.literal_eval(listed)}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.partition(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not node.level:
            yield node.module.partition(".")[0]


def test_the_package_imports_only_what_it_declares():
    names, sources, undeclared = declared(), packages_distributions(), set()
    for path in PACKAGE.rglob("*.py"):
        place = path.relative_to(PACKAGE).as_posix()
        extras = {module for folder, modules in EXTRAS.items() if place.startswith(folder) for module in modules}
        for module in set(imports_of(path)) - sys.stdlib_module_names - extras - {"mccle_ros"}:
            from_ros = place.startswith("ros/") and ROSDEP_NAMES.get(module, module) in ROSDEP
            # A system's packages may not list their modules.
            origins = map(canonicalize_name, [module, *sources.get(module, ())])
            if not from_ros and names.isdisjoint(origins):
                undeclared.add(f"{place}: {module}")
    assert not undeclared


def test_the_workspace_steps_install_every_requirement_and_a_setuptools_that_colcon_can_use():
    line = re.search(r'^pip install "\$numpy" (torch.*)', (ROOT / "docs/install.md").read_text(), re.M)[1]
    from_pip = {each.name: each.specifier for each in map(Requirement, shlex.split(line, comments=True))}
    assert not {name for name in declared() - set(from_pip) if ROSDEP_NAMES.get(name, f"python3-{name}") not in ROSDEP}
    # 80 dropped the `develop --editable` that --symlink-install runs, and from 77 on it needs packaging 24.2.
    assert "80.0.0" not in from_pip["setuptools"] and "24.1" not in from_pip["packaging"]
    for_torch = [each for each in map(Requirement, requires("torch")) if each.name == "setuptools"]
    assert "79.0.1" in from_pip["setuptools"] and all("79.0.1" in each.specifier for each in for_torch)


@pytest.mark.slow
def test_a_wheel_holds_every_file(tmp_path):
    for name in ("mccle_ros", "config", "launch", "resource"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("setup.py", "setup.cfg", "package.xml"):
        shutil.copy(ROOT / name, tmp_path)
    files = [path.relative_to(tmp_path).as_posix() for path in tmp_path.glob("*/**/*") if path.is_file()]
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        held = {name.rpartition(".data/data/share/mccle_ros/")[2] for name in wheel.namelist()}
    assert set(files) - held == {"resource/mccle_ros"}
    assert any(name.endswith("share/ament_index/resource_index/packages/mccle_ros") for name in held)
