"""Digests, receipts, and files that appear whole or not at all."""

import hashlib
import json
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_ENDS = 2**25  # bytes at each end of a large output that stand for all of it


def canonical(data: object) -> str:
    return json.dumps(data, sort_keys=True, separators=(",", ":"), allow_nan=False)


def digest_of(data: object) -> str:
    return hashlib.sha256(canonical(data).encode()).hexdigest()[:24]


def file_digest(path: Path) -> str:
    if path.is_dir():
        return digest_of({file.relative_to(path).as_posix(): file_digest(file) for file in path.iterdir()})
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@contextmanager
def replacing(path: Path, *, durable: bool = True) -> Iterator[Path]:
    """A temporary file that takes the path's place only once it is whole and, if durable, on the disk."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        yield temporary
        if durable:
            with temporary.open("rb+") as file:
                os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)


def receipt_of(output: str | Path) -> Path:
    return Path(output).parent / ".receipts" / f"{Path(output).name}.txt"


def _checksum(output: Path) -> str:
    size = output.stat().st_size
    with output.open("rb") as file:
        checksum = hashlib.sha256(file.read(_ENDS))
        file.seek(max(size - _ENDS, _ENDS))
        checksum.update(file.read())
    return f"{size} {checksum.hexdigest()}"


def facts_of(output: Path) -> dict[str, Any] | None:
    """What its receipt's digest stands for, if that was recorded. They only serve to say why a job runs."""
    try:
        digest, facts = json.loads(receipt_of(output).with_suffix(".json").read_text())
        return facts if receipt_of(output).read_text().startswith(digest) else None
    except (OSError, ValueError):
        return None


def write_receipt(output: Path, content: Path, digest: str, facts: Mapping[str, Any]) -> None:
    """Record that the output, once it holds this content, was made from this digest."""
    with replacing(receipt_of(output).with_suffix(".json"), durable=False) as temporary:
        temporary.write_text(canonical([digest, facts]))
    with replacing(receipt_of(output)) as temporary:
        temporary.write_text(f"{digest} {_checksum(content)}")


def is_made_from(output: Path, digest: str) -> bool:
    try:
        recorded, _, checksum = receipt_of(output).read_text().partition(" ")
        return recorded == digest and checksum == _checksum(output)
    except (OSError, ValueError):
        return False
