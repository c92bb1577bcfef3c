# Loads and checks the config, then includes the rules. The default is config/config.yaml.

import sys
from pathlib import Path

from snakemake.utils import min_version

min_version("9.27")

ROOT = Path(workflow.current_basedir.get_path_or_uri(secret_free=True)).absolute()
if (ROOT / "adhesion").is_dir():  # a checkout runs its own library
    sys.path.insert(0, str(ROOT))

from adhesion.errors import InputError
from adhesion.study.cache import load_plan

# The files are read again, strictly: Snakemake's own reading lets a repeated key or a decimal comma pass.
try:
    PLAN = load_plan(workflow.config_settings.configfiles, workflow.config_settings.config)
    if workflow.is_main_process:
        PLAN.post()
except (InputError, OSError) as error:
    sys.exit(f"error: {error}")

# Paths, which Snakemake does not compare, so that moving the environment reruns nothing.
PYTHON = Path(sys.executable)
SCRIPT = ROOT / "workflow" / "scripts" / "job.py"
STUDY = Path(PLAN.results) / "{study}"


rule all:
    default_target: True
    input:
        PLAN.targets(),


include: "workflow/rules/compute.smk"
include: "workflow/rules/present.smk"
