"""Where the folders that ship with the package are."""

from pathlib import Path

_PACKAGE = Path(__file__).parent


def folder(name: str) -> Path:
    """Such as `layers`: inside the package in a wheel, beside it in a checkout."""
    packaged = _PACKAGE / "data" / name
    return packaged if packaged.is_dir() else _PACKAGE.parent / name


def file(name: str) -> Path:
    """`pyproject.toml` or `LICENSE`, which lie beside those folders."""
    return folder("layers").parent / name
