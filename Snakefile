# Loads and checks the config, then includes the rules. The default is config/config.yaml.
# Every name here starts with ADHESION or an underscore, since a workflow that includes this one shares them.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ADHESION_ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).absolute()
if (ADHESION_ROOT / "adhesion").is_dir():  # a checkout runs its own library
    sys.path.insert(0, str(ADHESION_ROOT))

from adhesion.errors import InputError as _InputError
from adhesion.study.directives import Directives as _Directives

try:
    ADHESION = _Directives(workflow, config)
except (_InputError, OSError) as _error:
    sys.exit(f"error: {_error}")


if ADHESION.may_be_called_all:

    rule all:
        """Every result, figure and table, and the page."""
        input:
            ADHESION.targets(),


rule adhesion_all:
    """The same as `all`, under a name that a larger workflow leaves free."""
    input:
        ADHESION.targets(),


if ADHESION.can_inherit:

    include: "workflow/rules/stages.smk"
    include: "workflow/rules/shards.smk"
    include: "workflow/rules/figures.smk"
    include: "workflow/rules/tables.smk"
    include: "workflow/rules/targets.smk"


include: "workflow/rules/plugins.smk"


if ADHESION.has_a_page:

    include: "workflow/rules/page.smk"


ADHESION.finish()

if ADHESION.alone:

    report: "workflow/report/workflow.rst"

    onsuccess:
        ADHESION.say_what_was_found()
        ADHESION.end_promptly()

    onerror:
        ADHESION.warn_of_an_old_page()
