"""Which state file the node uses. One that cannot be restored is never written to, nor is one lost."""

from collections.abc import Callable
from pathlib import Path

from mccle_ros.inference.localizer import Localizer
from mccle_ros.inference.state import load_state, save_state
from mccle_ros.storage.atomic import remove_scratch

MAX_SIBLINGS = 100
MAX_KEPT = 10


class StateFile:
    """`path` itself or, while that is unusable, the first usable one of `path.1`, `path.2` and so on."""

    def __init__(self, path: str, frame_id: str, make: Callable[[], Localizer], restore: bool) -> None:
        self._frame_id = frame_id
        self.problems: list[str] = []
        self.saved: dict[str, Localizer] = {}
        first = Path(path).expanduser()
        if first.is_dir():
            raise ValueError(f"parameter state.path must be a file, and {first} is a folder")
        for index in range(MAX_SIBLINGS):
            self.path = first.with_name(f"{first.name}.{index}") if index else first
            try:
                self.saved = load_state(self.path, make, frame_id) if self.path.exists() else {}
                break
            except (ValueError, OSError) as error:
                self.problems.append(f"state file kept and not used: {error}")
        else:
            raise ValueError(f"parameter state.path: {MAX_SIBLINGS} unusable state files stand beside {first}")
        remove_scratch(self.path)
        self._must_keep = not restore and any(localizer.readings for localizer in self.saved.values())
        self.notes = [
            f"state.restore is off, so the posteriors in {self.path} are not used; they are kept as {self._kept(1)} "
            "from the first save on"
        ] * self._must_keep
        if not restore:
            self.saved = {}

    def save(self, localizers: dict[str, Localizer]) -> None:
        if self._must_keep:
            if not any(localizer.readings for localizer in localizers.values()):
                return
            self._keep_aside()
            self._must_keep = False
        save_state(self.path, localizers, self._frame_id)

    def _kept(self, age: int) -> Path:
        return self.path.with_name(f"{self.path.name}.old{age}")

    def _keep_aside(self) -> None:
        if self.path.exists():
            gap = next((age for age in range(1, MAX_KEPT) if not self._kept(age).exists()), MAX_KEPT)
            for age in range(gap, 1, -1):
                self._kept(age - 1).replace(self._kept(age))
            self.path.replace(self._kept(1))
