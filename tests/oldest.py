"""Print each dependency pinned at its lower bound, for `make test-oldest`."""

import re
import tomllib
from pathlib import Path

for requirement in tomllib.loads(Path("pyproject.toml").read_text())["project"]["dependencies"]:
    name, bound = re.match(r"(.+?)>=([\w.]+)", requirement).groups()
    print(f"{name}=={bound}")
