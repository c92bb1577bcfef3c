"""Whether the workflow stands alone or within a larger one, and how the larger one's config is planned."""

import re
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from pathlib import Path
from typing import Any

from snakemake.utils import update_config

from adhesion.study.cache import default_config, load_plan, workflow_root
from adhesion.study.jobs import Plan
from adhesion.study.snakemake_adapter import Snakemake, read_config_file

_REMARKS = re.compile(rb"(?s:\"{3}.*?\"{3})|#.*|^\xef\xbb\xbf")


def code_in(snakefile: Path) -> bytes:
    """Without its comments and docstrings."""
    return _REMARKS.sub(b"", snakefile.read_bytes())


def stands_alone(snakemake: Snakemake) -> bool:
    """Whether the main Snakefile is ours, or a study folder's, but for its comments and its layout."""
    main, *ours = (
        re.sub(rb"[\s,'\"]", b"", code_in(file))
        for file in (
            snakemake.main_snakefile,
            workflow_root() / "Snakefile",
            workflow_root() / "workflow/starter/Snakefile",
        )
    )
    return main in ours


def code_of_the_parent(snakemake: Snakemake) -> str:
    """Its main Snakefile and the rules beside it, which may come after ours and so cannot be asked."""
    home = snakemake.main_snakefile.parent
    files = [
        snakemake.main_snakefile,
        *home.glob("*.smk"),
        *home.glob("rules/*.smk"),
        *home.glob("workflow/rules/*.smk"),
    ]
    return b"\n".join(code_in(file) for file in files if workflow_root() not in file.parents).decode("latin-1")


def embedded_planning(snakemake: Snakemake, config: dict[str, Any]) -> Callable[..., Plan]:
    """How to plan the config of a larger workflow, whose own keys are left alone."""
    given, options = snakemake.given_config_files, snakemake.config_options
    files = [file for file in snakemake.config_files if file not in given] + given
    contents = [read_config_file(file) for file in files]
    merged: dict[str, Any] = {}
    for content in (*contents, options):
        update_config(merged, content)
    if not {"studies", "adhesion"} & {*config, *merged}:
        return partial(load_plan, [default_config(snakemake.main_snakefile.parent)], options, shared=True)
    if not config or config == merged:  # the files are all there is to it, so they can be read strictly
        return partial(load_plan, files or [default_config(snakemake.main_snakefile.parent)], options, shared=True)
    if "figures" in config and config == merged.get("adhesion"):  # a module that was handed just our keys
        config = {"adhesion": config}
    homes = [file.parent for file, content in zip(files, contents, strict=True) if "'studies'" in repr(content)]
    return partial(load_plan, [], deepcopy(config), shared=True, folder=homes[-1] if homes else Path.cwd())
