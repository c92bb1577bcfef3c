"""What a terminal or a redirected stream needs, on any system."""

import io
import locale
import os
import shlex
import subprocess
import sys
from collections.abc import Sequence


def allow_any_text() -> None:
    """A letter that the stream's code page lacks is spelt out, as standard error does it, and ends no run."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def fits_the_code_page(text: str) -> bool:
    """Whether a program that does not choose an encoding, as Snakemake does not, can write it to a file."""
    try:
        text.encode(locale.getpreferredencoding(), "surrogateescape")
    except UnicodeEncodeError:
        return False
    return True


def to_copy(command: Sequence[str]) -> str:
    """Quoted for the shell that the user is likely to have."""
    return subprocess.list2cmdline(command) if os.name == "nt" else shlex.join(command)
