"""What the site adds to pages that stay plain Markdown: formulas as MathML, the examples, and the docstrings."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File

EXAMPLES = Path(__file__).parents[1] / "config/examples"


def on_files(files: Any, config: Any) -> Any:
    for example in EXAMPLES.glob("*.*"):
        files.append(File.generated(config, f"examples/{example.name}", abs_src_path=str(example)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if page.file.name == "api":
        markdown = re.sub(r"^- \[`(.+?)`\]\(\.\./(.+?)\.py\)$", _from_docstring, markdown, flags=re.MULTILINE)
    return markdown.replace("../config/examples/", "examples/")


def _from_docstring(link: re.Match[str]) -> str:
    name, module = link[1], link[2].replace("/", ".")
    return f"\n::: {module}.{name.rpartition('.')[2]}\n    options: {{heading: {name}, toc_label: {name}}}\n"


def on_page_content(content: str, **_: Any) -> str:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""

    def formula(found: re.Match[str]) -> str:
        return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")

    return re.sub(r'<(div|span) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', formula, content, flags=re.DOTALL)
