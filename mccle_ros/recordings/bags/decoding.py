"""From a message's bytes to an object with its fields, by the definition that the bag or a sourced workspace has."""

import os
import re
from pathlib import Path
from typing import Any

from mccle_ros.notices import require
from mccle_ros.recordings.bags.storage.base import Topic

MAX_DEFINITION_BYTES = 1 << 18
MAX_FIELDS = 20_000  # with nested types and fixed arrays of them counted out
MAX_DEPTH = 32
# Packages whose types that are read here have been the same in all of ROS 2.
STANDARD = ("std_msgs/", "geometry_msgs/", "nav_msgs/", "tf2_msgs/", "sensor_msgs/msg/PointCloud2")
_TYPE = re.compile(r"[A-Za-z]\w*/(msg|srv|action)/[A-Za-z]\w*", re.ASCII)
_FIELD = re.compile(r"[A-Za-z]\w*", re.ASCII)
_WIDE = re.compile(r"(^|[{;<])[ \t]*w(string|char)\b", re.M)
_PLACEHOLDER = "structure_needs_at_least_one_member"


class Decoder:
    def __init__(self, path: Path) -> None:
        self._path, self._typesys = path, require("rosbags.typesys", "logs")
        self._known = self._typesys.get_typestore(self._typesys.Stores.ROS2_HUMBLE)
        self._stores: dict[Topic, Any] = {}

    def prepare(self, topic: Topic) -> None:
        """Raises ValueError if no message of this topic could be decoded."""
        if topic in self._stores:
            return
        try:
            self._stores[topic] = self._store(topic)
        except Exception as error:  # the parsers' own, and that of nesting without end
            raise ValueError(f"{self._path}: {topic.name}, of type {topic.type}: {str(error)[:300]}") from None

    def decode(self, topic: Topic, data: bytes) -> Any:
        self.prepare(topic)
        store = self._stores[topic]
        try:
            return (store.deserialize_ros1 if topic.encoding == "ros1" else store.deserialize_cdr)(data, topic.type)
        except Exception as error:  # of struct, NumPy and rosbags' assertions
            raise ValueError(f"it is no valid {topic.type}: {str(error)[:100]}") from None

    def _store(self, topic: Topic) -> Any:
        if topic.encoding not in ("cdr", "ros1"):
            raise ValueError(f"its encoding {topic.encoding!r} is not that of ROS")
        is_known = topic.encoding == "cdr" and topic.type in self._known.fielddefs
        if is_known and (topic.type.startswith(STANDARD) or not topic.definition.strip()):
            return self._known
        types = self._parsed(topic.definition, topic.type) if topic.definition.strip() else {}
        store = self._typesys.get_typestore(self._typesys.Stores.EMPTY)
        checked: dict[str, Any] = {}
        self._check(topic.type, types, checked, {}, 0)
        store.register(checked)
        return store

    def _parsed(self, text: str, name: str) -> dict[str, Any]:
        if len(text) > MAX_DEFINITION_BYTES:
            raise ValueError(f"its definition is longer than the limit of {MAX_DEFINITION_BYTES:,} bytes")
        text = "\n".join(text.replace("\ufeff", "").splitlines()) + "\n"
        if _WIDE.search(text):
            raise ValueError(
                "it has a wstring or wchar, which each middleware stores in its own way: "
                "record the readings in a type without one, or export them as CSV"
            )
        if not re.search(r"^[ \t]*module \w+\s*\{", text, re.M):
            return dict(self._typesys.get_types_from_msg(text, name))
        text = re.sub(r"^[ \t]*#.*", "", text, flags=re.M)  # what it includes follows it, or is found elsewhere
        parts = filter(str.strip, re.split(r"^={80}\nIDL: .*\n", text, flags=re.M))
        return {key: value for part in parts for key, value in self._typesys.get_types_from_idl(part).items()}

    def _check(
        self, name: str, types: dict[str, Any], checked: dict[str, Any], sizes: dict[str, int], depth: int
    ) -> int:
        """The number of a type's fields. rosbags makes code of a definition, so only plain names get into `checked`."""
        if name in sizes:
            return sizes[name]
        if not _TYPE.fullmatch(name) or depth > MAX_DEPTH:
            raise ValueError(f"the type {name[:80]!r} has no valid name, or is nested more than {MAX_DEPTH} deep")
        fields, size = (types.get(name) or self._elsewhere(name))[1], 0
        for field, (node, detail) in fields:
            if not _FIELD.fullmatch(field):
                raise ValueError(f"{field[:80]!r} is no valid name of a field")
            is_list = node.name in ("ARRAY", "SEQUENCE")
            (inner, inner_detail), count = detail if is_list else ((node, detail), 1)
            if inner.name == "NAME":
                each = self._check(inner_detail, types, checked, sizes, depth + 1)
                if is_list and not each:
                    raise ValueError(f"its field {field!r} is a list of a type without fields")
                size += each * (max(count, 1) if node.name == "ARRAY" else 1)
            elif field != _PLACEHOLDER:
                size += count if node.name == "ARRAY" and (not count or "string" in inner_detail[0]) else 1
        if size > MAX_FIELDS:
            raise ValueError(f"it has more than the limit of {MAX_FIELDS:,} fields")
        checked[name], sizes[name] = ([], fields), size
        return size

    def _elsewhere(self, name: str) -> Any:
        """SQLite bags from before Iron hold no definitions."""
        if name in self._known.fielddefs:
            return self._known.fielddefs[name]
        for prefix in filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)):
            if (file := Path(prefix, "share", f"{name}.msg")).is_file():
                return self._parsed(file.read_text(errors="replace"), name)[name]
        raise ValueError(
            f"the bag does not define {name}: source the workspace that has it, which sets AMENT_PREFIX_PATH"
        )
