"""The manual's pages, and running their examples."""

import re
import subprocess
import sys

from tests.support import ROOT

PAGES = [ROOT / "README.md", ROOT / "config/README.md", ROOT / "results/README.md", *sorted(ROOT.glob("docs/*.md"))]
TUTORIALS = [page for page in PAGES if page.name.startswith("tutorial")]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def check_examples(page, folder, python=sys.executable):
    """A tutorial's commands run; and any page's Python prints what its comments say."""

    def printed_by(*arguments):
        done = subprocess.run(
            [python, "-m", *arguments], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
        assert done.returncode == 0, done.stdout
        return done.stdout.splitlines()

    for line in "".join(blocks(page, "sh")).splitlines() if page in TUTORIALS else ():
        printed_by(*line.split())
    code = "\n".join(blocks(page, "python"))
    (folder / "example.py").write_text(code)
    promises = re.findall(r"^print\(.*\)  # (.*)", code, re.MULTILINE)
    for line, promised in zip(printed_by("example"), promises, strict=True):
        assert line.startswith(promised), line
