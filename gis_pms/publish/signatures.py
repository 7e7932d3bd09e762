"""A page ends with its own name, so that a later run removes only what an earlier one wrote."""

from contextlib import suppress
from pathlib import Path


def write_signed(folder: Path, name: str, page: str) -> None:
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(page + _signature(name), "utf-8")


def is_signed(folder: Path, name: str) -> bool:
    """A copy under another name is not."""
    return bytes_of(folder / name).endswith(_signature(name).encode(errors="replace"))


def bytes_of(path: Path) -> bytes:
    """Empty if it cannot be read."""
    with suppress(OSError):
        return path.read_bytes()
    return b""


def _signature(name: str) -> str:
    return f"<!-- Written by gis-pms as {name} -->"
