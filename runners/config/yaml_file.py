"""Reading a YAML file within stated limits, and finding the line of any key in it."""

import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import yaml

from dantzig_lab.core.errors import ExcerptError, InputError
from dantzig_lab.data.decoding import decode

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 200_000  # once every alias is expanded


class _Loader(yaml.SafeLoader):
    """PyYAML, but with 3e-3 a number and 2024-01-01 text, as in YAML 1.2."""

    def construct_mapping(self, node: Any, deep: bool = False) -> Any:
        seen = set()
        for key, _ in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(problem=f"the key {key.value!r} appears twice", problem_mark=key.start_mark)
            seen.add(key.value if isinstance(key, yaml.ScalarNode) else None)
        return super().construct_mapping(node, deep)


_Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"^[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), list("-+.0123456789")
)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda loader, node: node.value)


def _check_size(text: str) -> None:
    """Count from the event stream, before anything is built or expanded."""
    opened: list[list[Any]] = [[None, 0, 0]]  # anchor, values and depth of each open collection
    anchors: dict[str | None, tuple[int, int]] = {}
    for event in yaml.parse(text, _Loader):
        count = depth = 0
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, 1, 0])
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, count, inner = opened.pop()
            depth = inner + 1
            anchors[anchor] = count, depth
        elif isinstance(event, yaml.AliasEvent):
            if any(event.anchor == entry[0] for entry in opened):
                raise InputError(f"the alias *{event.anchor} stands inside its own anchor")
            count, depth = anchors.get(event.anchor, (1, 0))
        elif isinstance(event, yaml.ScalarEvent):
            count = 1
        opened[-1][1:] = opened[-1][1] + count, max(opened[-1][2], depth)
        if len(opened) - 1 + depth > MAX_DEPTH:
            raise InputError(f"it nests {len(opened) - 1 + depth} levels deep or more, past the limit of {MAX_DEPTH}")
        if opened[-1][1] > MAX_VALUES:
            raise InputError(
                f"its aliases expand to {opened[-1][1]:,} values or more, past the limit of {MAX_VALUES:,}"
            )


def parse_value(text: str) -> Any:
    """One value as a config would read it, such as 3e-3 or [1, 2]."""
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.YAMLError:
        return text


class YamlFile:
    def __init__(self, path: Path, content: str | None = None) -> None:
        """With `content`, `path` is only what the messages call it."""
        self.path = path
        try:
            with path.open("rb") if content is None else BytesIO(content.encode(errors="replace")) as file:
                data = file.read(MAX_BYTES + 1)
            if len(data) > MAX_BYTES:
                raise InputError(
                    f"it has {max(path.stat().st_size, len(data)):,} bytes, past the limit of {MAX_BYTES:,}"
                )
            text, assumed = decode(data)
            if assumed:
                warnings.warn(f"{path} is not UTF-8, so it was read as Windows-1252; save it as UTF-8", stacklevel=2)
            text = text.replace("\u00a0", " ")
            _check_size(text)
            self._root, self.content = yaml.compose(text, _Loader), yaml.load(text, _Loader)
        except OSError as error:
            raise InputError(f"{path}: it cannot be read: {error.strerror}") from None
        except yaml.MarkedYAMLError as error:
            line = f":{error.problem_mark.line + 1}" if error.problem_mark else ""
            raise InputError(f"{path}{line}: not valid YAML: {error.problem}") from None
        except (yaml.YAMLError, ValueError) as error:
            raise InputError(f"{path}: {' '.join(str(error).split())}") from None

    def error(self, where: Sequence[str | int], message: str, is_excerpt: bool = False) -> InputError:
        """An error at a place such as ("solvers", 1, "name"), with that place's line."""
        node, line, place = self._root, 0, ""
        for step in where:
            place += f"[{step}]" if isinstance(step, int) else f".{step}"
            if isinstance(node, yaml.MappingNode):
                for key, value in node.value:
                    if key.value == str(step):
                        node, line = value, key.start_mark.line
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int) and step < len(node.value):
                node = node.value[step]
                line = node.start_mark.line
        kind = ExcerptError if is_excerpt else InputError
        return kind(f"{self.path}:{line + 1}: " + (f"{place[1:]}: " if place else "") + message)

    @contextmanager
    def at(self, *where: str | int, kind: type[InputError] = InputError) -> Iterator[None]:
        """Within this, an error gets this place, or the expression's own place below it."""
        try:
            yield
        except ExcerptError as error:
            raise self.error((*where, *error.where), str(error), is_excerpt=True) from None
        except kind as error:
            raise self.error(where, str(error)) from None
