"""Why a job runs, in words: what differs between the facts of its last run and those of this one."""

import reprlib
from collections.abc import Iterator, Mapping
from typing import Any

Facts = Mapping[str, Any]  # version, settings, code by file, and digests by input
_MOST_NAMED = 3
_GROUPS = ("model", "options", "population")  # of settings, whose own names tell nothing
_CONFIG_KEYS = {"sweep.draw": "draws", "seed_of_draws": "seed", "sweep.cell_type": "cell_types"}
_SHORT = reprlib.Repr()
_SHORT.maxlist, _SHORT.maxdict, _SHORT.maxstring = 5, 3, 40


def _some(items: list[str], separator: str = ", ") -> str:
    more = f", and {len(items) - _MOST_NAMED} more" if len(items) > _MOST_NAMED else ""
    return separator.join(items[:_MOST_NAMED]) + more


def _shown(value: Any) -> str:
    if isinstance(value, list):
        items = list(map(_shown, value))
        return f"[{', '.join(items if len(items) <= _SHORT.maxlist else [*items[:2], '...', items[-1]])}]"
    if _is_a_file(value):
        return str(value["name"])
    return "none" if value is None else f"{value:.15g}" if isinstance(value, float) else _SHORT.repr(value)


def _is_a_file(value: Any) -> bool:
    return isinstance(value, Mapping) and "sha256" in value


def _changes(path: tuple[str, ...], old: Any, new: Any) -> Iterator[str]:
    if old == new:
        return
    name = ".".join(path[1:] if len(path) > 1 and path[0] in _GROUPS else path)
    name = _CONFIG_KEYS.get(name, name)
    if None in (old, new) and isinstance(old or new, Mapping) and not _is_a_file(old or new):
        yield f"{name} was {'added' if old is None else 'removed'}"
    elif _is_a_file(old) and _is_a_file(new) and old["name"] == new["name"]:
        yield f"the data file {new['name']} changed"
    elif isinstance(old, Mapping) and isinstance(new, Mapping) and not _is_a_file(old):
        for key in dict.fromkeys([*new, *old]):
            yield from _changes((*path, key), old.get(key), new.get(key))
    elif not (isinstance(old, list) and isinstance(new, list)):
        yield f"{name} changed from {_shown(old)} to {_shown(new)}"
    elif len(old) == len(new) and any(isinstance(each, Mapping) for each in new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _changes((*path, str(index)), *pair)
    elif len(old) != len(new) and max(len(old), len(new)) > _SHORT.maxlist:
        yield f"{name} changed from {len(old)} values to {len(new)}"
    else:
        before, after = _shown(old), _shown(new)
        yield f"{name} changed" if before == after else f"{name} changed from {before} to {after}"


def _differing(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    return [name for name in dict.fromkeys([*new, *old]) if old.get(name) != new.get(name)]


def reason_for(old: Facts, new: Facts) -> str:
    """An input is blamed only if nothing of the job's own has changed."""
    if old["version"] != new["version"]:
        return f"adhesion changed from {old['version']} to {new['version']}"
    own = list(dict.fromkeys(_changes((), old["settings"], new["settings"])))
    edited = [name for name in _differing(old["code"], new["code"]) if name in old["code"].keys() & new["code"].keys()]
    if code := edited or ([] if own else _differing(old["code"], new["code"])):
        own.append(f"the code in {_some(code)} changed")
    if own:
        return _some(own, "; ")
    if gone := [name for name in old["inputs"] if name not in new["inputs"]]:
        return f"it is no longer made from {_some(gone)}"
    if added := [name for name in new["inputs"] if name not in old["inputs"]]:
        return f"it is now also made from {_some(added)}"
    if inputs := _differing(old["inputs"], new["inputs"]):
        return f"it is made from {_some(inputs)}, which changed"
    return "its place in the config changed"
