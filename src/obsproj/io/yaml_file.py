"""YAML as people expect it to read: 1e-3 is a number, 010 is ten, and `no` is a word."""

import os
import re
from typing import Any, ClassVar

import yaml

from obsproj.io.text import read_text

_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?[0-9]+(_[0-9]{3})*",
    "float": r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[-+]?\.(inf|Inf|INF)|\.(nan|NaN)",
    "merge": r"<<",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {}  # type: ignore[misc]

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        lines: dict[str, int] = {}
        for key, _ in node.value:
            name = str(key.value)
            if name in lines:
                problem = f"{name!r} is already given on line {lines[name]}"
                raise yaml.MarkedYAMLError(None, None, problem, key.start_mark, "keep one of them")
            lines[name] = key.start_mark.line + 1
        return node


for _tag, _pattern in _SCALARS.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"({_pattern})$"), None)
_Loader.add_constructor("tag:yaml.org,2002:int", lambda _, node: int(node.value))


def read_yaml(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The mapping that the file holds. A key given twice is refused."""
    text = _tidy(read_text(path))
    try:
        content = yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = mark.line + 1 if mark else 1
        cause = ", ".join(filter(None, [error.context, error.problem]))
        fix = error.note or "check the indentation, brackets and quotes"
        if "'\\t'" in cause:
            cause, fix = "YAML does not allow a tab here", "use spaces"
        elif "{{" in text.split("\n")[line - 1]:
            fix = 'put an entry that has a mark in quotes, as in "{{rate}}"'
        raise ValueError(f"{path}, line {line}: {cause}; {fix}") from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise ValueError(f"{path}, line {line}: a control character; remove it") from None
    if not isinstance(content, dict):
        cause = "is empty" if content is None else "is not a YAML mapping"
        raise ValueError(f"{path} {cause}; write one 'key: value' per line")
    return content


def locate(path: str | os.PathLike[str], dotted_key: str) -> str:
    """The file's name and the line of a key such as noise.std, or of its nearest parent."""
    keys, _ = _follow(path, dotted_key)
    return f"{path}, line {keys[-1].start_mark.line + 1}" if keys else str(path)


def as_typed(path: str | os.PathLike[str], dotted_key: str) -> list[str]:
    """The entries of a list as they were typed, so that 007 and 1e3 do not become 7 and 1000.0."""
    _, node = _follow(path, dotted_key)
    return [entry.value for entry in node.value]


def _follow(path: str | os.PathLike[str], dotted_key: str) -> tuple[list[yaml.Node], Any]:
    """The keys that were found on the way, and the value of the last."""
    keys, node = [], yaml.compose(_tidy(read_text(path)), _Loader)
    for name in dotted_key.split("."):
        if isinstance(node, yaml.SequenceNode) and name.isdecimal():  # entries count from 1
            keys.append(node := node.value[int(name) - 1])
            continue
        if not isinstance(node, yaml.MappingNode):
            break
        _Loader("").flatten_mapping(node)
        found = [(key, value) for key, value in node.value if key.value == name]
        if not found:
            break
        key, node = found[-1]
        keys.append(key)
    return keys, node


def _tidy(text: str) -> str:
    """Undo what copying from a web page adds: a code fence, and no-break spaces as layout."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", text)
    return re.sub(r"(?m)(?:^|(?<=[:,]))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)
