"""Writing files without harming any that are there."""

import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gis_pms.errors import GisPmsError, InputError


def guard_outputs(outputs: Iterable[Path], inputs: Iterable[Path], overwrite: bool) -> None:
    """An input is never replaced, and an earlier output only when asked."""
    present = [path for path in inputs if path.exists()]
    for out in outputs:
        if blocker := next((up for up in out.parents if up.is_file()), None):
            raise InputError(f"{blocker}: it is a file, not a folder. Choose another --out.")
        if out.exists() and (out.is_dir() or any(out.samefile(path) for path in present)):
            raise InputError(f"{out}: it is an input or a folder. Choose another --out.")
        if out.exists() and not overwrite:
            raise InputError(f"{out}: it exists. Choose another --out, or add --overwrite.")


@contextmanager
def drafts(folder: Path) -> Iterator[Path]:
    """A place to write files, which move into the folder only once all of them are whole."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".gis-pms-") as scratch:
        yield Path(scratch)
        for draft in sorted(path for path in Path(scratch).rglob("*") if path.is_file()):
            final = folder / draft.relative_to(scratch)
            final.parent.mkdir(exist_ok=True)
            try:
                draft.replace(final)
            except PermissionError as error:
                raise GisPmsError(
                    f"{final}: it is open in another program. Close it and publish again."
                ) from error


def write_picture(path: Path, data: bytes) -> None:
    with drafts(path.parent) as folder:
        (folder / path.name).write_bytes(data)
