"""Reading a config's YAML strictly, where a general loader would quietly guess."""

import re
from itertools import pairwise
from pathlib import Path
from typing import Any

import yaml

from adhesion.errors import InputError
from adhesion.inputs import limits
from adhesion.inputs.text import read_text

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_OF_NAMES = ("condition", "replicate", "reference")  # keys under which 1.10 is not 1.1


def _enforce_limits(text: str) -> None:
    """Count the depth and the values from the stream of events, before any alias is expanded."""
    anchors: dict[str, tuple[int, int]] = {}  # the values in each anchor, and their depth
    opened: list[list[Any]] = []  # each open collection's anchor, the values before it, and its depth so far
    count = 0
    for event in yaml.parse(text, _LOADER):
        depth = 0
        if isinstance(event, yaml.AliasEvent):
            if any(anchor == event.anchor for anchor, *_ in opened):
                raise InputError(f"the alias *{event.anchor} holds itself")
            size, depth = anchors.get(str(event.anchor), (1, 0))
            count += size
        elif isinstance(event, yaml.CollectionStartEvent):
            opened.append([event.anchor, count, 0])
            count += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before, depth = opened.pop()
            depth += 1
            anchors[anchor] = count - before, depth
        else:
            count += isinstance(event, yaml.ScalarEvent)
        if opened:
            opened[-1][2] = max(opened[-1][2], depth)
        if not isinstance(event, yaml.ScalarEvent) or count % 1000 == 0:
            limits.enforce("yaml_depth", len(opened) + depth)
            limits.enforce("yaml_nodes", count, "Give a long axis as {start, stop, points}.")


def _fault(node: yaml.Node, path: tuple[str, ...], cause: str) -> InputError:
    return InputError(f"{'.'.join(path) or 'the top level'} (line {node.start_mark.line + 1}): {cause}")


def _glued(first: yaml.Node, second: yaml.Node) -> bool:
    """Whether two values are digits with only a comma between them."""
    digits = all(isinstance(node, yaml.ScalarNode) and not node.style for node in (first, second))
    digits = digits and bool(re.fullmatch(r"[-+]?\d+,\d+([eE][-+]?\d+)?", f"{first.value},{second.value}"))
    return digits and second.start_mark.index == first.end_mark.index + 1


def _decimal_comma(first: yaml.Node, second: yaml.Node, path: tuple[str, ...]) -> InputError:
    return _fault(first, path, f"{first.value},{second.value} has a decimal comma; write {first.value}.{second.value}")


def _mapping(node: yaml.MappingNode, path: tuple[str, ...]) -> dict[str, Any]:
    for (key, value), (following, its_value) in pairwise(node.value):
        if _glued(value, following) and its_value.value == "":
            raise _decimal_comma(value, following, (*path, key.value))
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, value in node.value:
        if not isinstance(key, yaml.ScalarNode):
            raise _fault(key, path, "a key must be a plain name")
        if key.value in own:
            raise _fault(key, (*path, key.value), "the key is repeated; each may appear once")
        if key.value != "<<":
            own[key.value] = _plain(value, (*path, key.value))
            continue
        for source in value.value if isinstance(value, yaml.SequenceNode) else [value]:
            if not isinstance(source, yaml.MappingNode):
                raise _fault(source, path, "<< must be followed by a mapping")
            merged = _mapping(source, path) | merged
    return merged | own


def _scalar(text: str) -> Any:
    if re.fullmatch(r"[-+]?\d{1,100}", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", text):
        return float(text)
    return _WORDS.get(text.lower(), text)


def _plain(node: yaml.Node, path: tuple[str, ...]) -> Any:
    """Keys stay text, and so does every value but true, false, null and decimal numbers."""
    if isinstance(node, yaml.MappingNode):
        return _mapping(node, path)
    if isinstance(node, yaml.SequenceNode):
        # [1,2,3] is three numbers. In [0,5, 1,5] the other commas have a space, so these are decimal commas.
        if any(second.start_mark.index > first.end_mark.index + 1 for first, second in pairwise(node.value)):
            for first, second in pairwise(node.value):
                if _glued(first, second):
                    raise _decimal_comma(first, second, path)
        return [_plain(item, (*path, str(index))) for index, item in enumerate(node.value)]
    assert isinstance(node, yaml.ScalarNode)
    if node.style:
        return node.value
    value = _scalar(node.value)
    is_a_name = path[-1] in _OF_NAMES and path[-2:-1] != ("sweep",)
    return node.value if is_a_name and value is not None and str(value) != node.value else value


def read_yaml(path: Path) -> dict[str, Any]:
    text = read_text(path, "config_bytes", prose=True)
    try:
        _enforce_limits(text)
        root = yaml.compose(text, _LOADER)
        if not isinstance(root, yaml.MappingNode):
            raise InputError("must hold keys and values, with `studies:` among them")
        return _mapping(root, ())
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        at = text.splitlines()[error.problem_mark.line :][:1] if error.problem_mark else []
        tab = at and re.match(r" *\t", at[0])
        cause = "the line is indented with a tab; YAML takes only spaces" if tab else error.problem
        raise InputError(f"{path}{line}: is not valid YAML: {cause}") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path}: is not valid YAML: {' '.join(str(error).split())}") from None
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
