"""YAML as people write it."""

import codecs
from pathlib import Path
from typing import Any

import yaml

from mccle_ros.storage.limits import MAX_DEPTH, check_size

MAX_YAML_BYTES = 1 << 20
MAX_VALUES = 100_000  # with each alias counted as all that it stands for
MAX_VALUE_LENGTH = 1 << 16
CHARACTERS_PER_VALUE = 64  # a long text counts as several values


class _UniqueKeyLoader(yaml.SafeLoader):
    """Refuses a key given twice, of which PyYAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise yaml.MarkedYAMLError(problem=f"{key.value} is given twice", problem_mark=key.start_mark)
                seen.add(key.value)
        return super().construct_mapping(node, deep)


def parse_yaml(text: str | bytes, loader: Any = yaml.SafeLoader) -> Any:
    """Raises only YAMLError, which PyYAML does not for such values as the date 2020-13-45."""
    try:
        _check_limits(text)
        return yaml.load(text, loader)
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError) as error:
        raise yaml.MarkedYAMLError(problem=f"a value is not of its type ({str(error)[:100]})") from None


def _check_limits(text: str | bytes) -> None:
    """Aliases of aliases let a few lines stand for billions of values."""
    count, sizes = 0, dict[str | None, int]()
    unclosed: list[tuple[str | None, int]] = []  # each collection's anchor, and the count before it
    event: Any
    for event in yaml.parse(text, yaml.SafeLoader):
        length = len(getattr(event, "value", ""))
        if isinstance(event, yaml.AliasEvent):
            count += sizes.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            sizes[event.anchor] = 1 + length // CHARACTERS_PER_VALUE
            count += sizes[event.anchor]
        elif isinstance(event, yaml.CollectionStartEvent):
            unclosed.append((event.anchor, count))
            sizes[event.anchor], count = MAX_VALUES, count + 1  # one that holds itself has no end
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = unclosed.pop()
            sizes[anchor] = count - before
        if count > MAX_VALUES or len(unclosed) > MAX_DEPTH or length > MAX_VALUE_LENGTH:
            raise yaml.MarkedYAMLError(
                problem=f"it is past the limit of {MAX_VALUES:,} values with its aliases written out, "
                f"{MAX_DEPTH} levels of nesting or {MAX_VALUE_LENGTH:,} characters in a value",
                problem_mark=event.start_mark,
            )


def read_yaml(path: Path, what: str) -> dict[Any, Any]:
    check_size(path, MAX_YAML_BYTES, what)
    raw = path.read_bytes()
    # Bytes of a legacy code page can only be in comments and names, which must not stop the read.
    encoding = "utf-16" if raw[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig"
    try:
        content = parse_yaml(raw.decode(encoding, errors="replace").expandtabs(2), _UniqueKeyLoader)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f", line {mark.line + 1}" if mark else ""
        raise ValueError(f"{path}{where}: not valid YAML: {getattr(error, 'problem', 'it is not text')}") from None
    if not isinstance(content, dict):
        raise ValueError(f"{path}: a {what} must hold 'key: value' lines")
    return content
