"""The shape of a config."""

import re
import unicodedata
import warnings
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from adhesion.chamber import Chamber
from adhesion.inputs.validation import Count, Fraction, Names, Seed, Strict, listed, validate
from adhesion.model.population import Spreads
from adhesion.study.config.yaml_file import read_yaml
from adhesion.study.flows import FlowAxis
from adhesion.study.jobs import POINTER
from adhesion.version import FORMAT_VERSION


def _study_name(name: str) -> str:
    plain = re.fullmatch(r"\w([\w .\-]*[\w\-])?", unicodedata.normalize("NFC", name))
    if not plain or len(name.encode()) > 100:
        raise ValueError(
            "a study's name is also its folder's; use up to 100 letters, digits, spaces, '_', '-' and '.', "
            "beginning with a letter or a digit"
        )
    return name


def _folder(name: str) -> str:
    if not name.strip() or re.search(r"[{}\x00-\x1f]", name):
        raise ValueError("must be a folder's path, with no braces or control characters")
    return name


Format = Annotated[Literal["png", "pdf", "svg"], BeforeValidator(lambda name: str(name).strip(". ").lower())]
Text = Annotated[str, BeforeValidator(lambda value: str(value) if type(value) in (int, float) else value)]


class Study(Strict):
    """One model, swept over some of its parameters, and the stages to run at each point."""

    title: Text = Field("", description="Heads the study on the page, in place of its name.")
    description: Text = Field("", description="Shown with the study's figures, on the page and in the report.")
    model: dict[str, Any] | None = Field(None, description="The parameters and laws, or `from` a study with a fit.")
    chamber: Chamber | None = Field(None, description="Turns a shear or a flow rate into a velocity.")
    spread: Spreads | None = Field(None, description="From cell to cell: the sd of a parameter's natural logarithm.")
    stuck_fraction: Fraction | None = Field(None, description="Of the cells, which never move.")
    inert_fraction: Fraction | None = Field(None, description="Of the cells, which never form a bond.")
    cell_types: Count | None = Field(None, description="About how many types of cell stand for the spreads.")
    draws: Count | None = Field(None, description="Of the fit that the model is `from`; they give each result a band.")
    sweep: dict[str, FlowAxis] = Field(
        {}, description="An axis for each parameter to vary, or for K, `flow_factor` or `replicate`."
    )
    shard_by: Names = Field([], description="Axes that get one job for each value.")
    stages: dict[str, dict[str, Any] | None] = Field({}, description="The stages to run, with their options.")

    @field_validator("title", "description", "sweep", "stages", "shard_by", mode="wrap")
    @classmethod
    def _left_blank(cls, given: Any, check: Any, info: Any) -> Any:
        return cls.model_fields[info.field_name].get_default() if given is None else check(given)


class Config(Strict):
    """Studies of the Etchegaray–Meunier model of cell adhesion."""

    format_version: Annotated[Count, Field(le=FORMAT_VERSION)] = Field(FORMAT_VERSION, description="Of this file.")
    seed: Seed = Field(0, description="With a point's values, fixes its random stream.")
    results: Annotated[Text, AfterValidator(_folder)] = Field("results", description="From the working directory.")
    plugins: Annotated[list[Path], BeforeValidator(lambda files: listed(files or []))] = Field(
        [], description="Python files with laws and stages, from this file's folder."
    )
    figures: Annotated[list[Format], BeforeValidator(lambda kinds: listed(kinds or []))] = Field(
        [], description="Formats to write beside the PNG."
    )
    studies: dict[Annotated[str, AfterValidator(_study_name)], Study] = Field(min_length=1)

    @field_validator("studies")
    @classmethod
    def _distinct_folders(cls, studies: dict[str, Study]) -> dict[str, Study]:
        folders: dict[str, str] = {}
        for name in studies:
            other = folders.setdefault(unicodedata.normalize("NFC", name).casefold(), name)
            if other != name:
                raise ValueError(f"'{other}' and '{name}' would share a folder on some file systems; rename one")
        return studies


def _stands_alone(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Whether a later mapping says all there is to say: a whole axis, another law, or another study's model."""
    another = any(key in new and new[key] != old.get(key) for key in ("law", "from"))
    return another or {"start", "stop", "points"} <= new.keys()


def _merged(base: Mapping[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    result = dict(base)
    for key, value in changes.items():
        old = result.get(str(key))
        if isinstance(value, Mapping):
            value = _merged(old if isinstance(old, Mapping) and not _stands_alone(old, value) else {}, value)
        result[str(key)] = value
    return result


def _our_part(config: dict[str, Any]) -> dict[str, Any]:
    """Of a larger workflow's config: what is under ``adhesion``, or else the keys that are ours."""
    if isinstance(config.get("adhesion"), Mapping):
        return config["adhesion"]
    for key in config.keys() - Config.model_fields.keys():
        for near in get_close_matches(key, Config.model_fields.keys() - {"figures", *config}, 1, 0.75):
            warnings.warn(f"the key '{key}' is left to the parent workflow; did you mean '{near}'?", stacklevel=2)
    # A parent workflow may have a `figures` of its own, so ours counts only under `adhesion`.
    if any(kind in ("pdf", "svg") for kind in listed(config.get("figures"))):
        warnings.warn(
            "`figures` is left to the parent workflow; for ours, put all our keys under `adhesion`", stacklevel=2
        )
    return {key: value for key, value in config.items() if key in Config.model_fields.keys() - {"figures"}}


def read_config(
    files: Sequence[Path], overrides: Mapping[str, Any], *, shared: bool = False
) -> tuple[dict[str, Any], Path, list[Path]]:
    """Merge the files in order, then the overrides, and check the shape.

    Also returns the folder that paths are relative to, which is that of the last file with studies, and every
    file that was read.
    """
    merged: dict[str, Any] = {}
    folder, read = files[0].parent if files else Path(), list(files)
    for given in files:
        file, content = given, read_yaml(given)
        if set(content) == {POINTER}:
            file = Path(content[POINTER])
            read.append(file)
            content = read_yaml(file)
        merged, folder = _merged(merged, content), file.parent if {"studies", "adhesion"} & content.keys() else folder
    merged = _merged(merged, overrides)
    return validate(Config, _our_part(merged) if shared or "adhesion" in merged else merged), folder.absolute(), read
