"""Prepare the manual for its site in build/docs. The pages stay plain Markdown, which reads well in a checkout too."""

import re
import shutil
from pathlib import Path

from latex2mathml.converter import convert

ROOT = Path(__file__).resolve().parents[1]
PREPARED = ROOT / "build/docs"
_CODE = r"(```.*?```|`[^`\n]*`)"
_FORMULA = r"\$\$(.+?)\$\$|\$([^$\n]+)\$"


def _from_docstring(link: re.Match[str]) -> str:
    name, module = link[1], link[2].replace("/", ".")
    owner, _, call = name.rpartition(".")
    path = f"{module}.{name if owner[:1].isupper() else call}"
    level = 4 if owner[:1].isupper() else 3
    return f"\n::: {path}\n    options: {{heading: {name}, toc_label: {name}, heading_level: {level}}}\n"


def _as_mathml(formula: re.Match[str]) -> str:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    if formula[1]:
        return f"<div>{convert(formula[1], display='block')}</div>"
    return convert(formula[2])


def prepared(page: str) -> str:
    page = re.sub(r"^- \[`(.+?)`\]\(\.\./(.+?)\.py\): .*$", _from_docstring, page, flags=re.MULTILINE)
    parts = re.split(_CODE, page.replace("../config/examples/", "examples/"), flags=re.DOTALL)
    parts[::2] = [re.sub(_FORMULA, _as_mathml, text, flags=re.DOTALL) for text in parts[::2]]
    return "".join(parts)


if __name__ == "__main__":
    shutil.rmtree(PREPARED, ignore_errors=True)
    shutil.copytree(ROOT / "docs", PREPARED, ignore=shutil.ignore_patterns("*.py", "__pycache__"))
    shutil.copytree(ROOT / "config/examples", PREPARED / "examples", ignore=shutil.ignore_patterns("plugin_package"))
    for file in PREPARED.glob("*.md"):
        file.write_text(prepared(file.read_text(encoding="utf-8")), encoding="utf-8")
