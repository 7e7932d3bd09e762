"""Writing files without harming any that are there: draft them aside, then move them in."""

import secrets
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from gis_pms.errors import GisPmsError, InputError


def hidden_folder(parent: Path) -> Path:
    """A new folder with its parent's permissions.

    Those of `tempfile` are for their owner alone, and on Windows so is a file moved out of one.
    """
    folder = parent / f".gis-pms-{secrets.token_hex(6)}"
    folder.mkdir()
    return folder


@contextmanager
def scratch_folder(parent: Path) -> Iterator[Path]:
    """A hidden folder that is removed afterwards, with all that is in it."""
    folder = hidden_folder(parent)
    try:
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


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
def drafts(folder: Path, outdated: Iterable[Path] = ()) -> Iterator[Path]:
    """A place to write files, which then move into the folder, all of them or none.

    The folder's `outdated` files are removed in the same move.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with scratch_folder(folder) as scratch:
        yield scratch
        written = sorted(path for path in scratch.rglob("*") if path.is_file())
        _swap(folder, {folder / path.relative_to(scratch): path for path in written}, outdated)


def _swap(folder: Path, written: dict[Path, Path], outdated: Iterable[Path]) -> None:
    """Set every earlier file aside, which fails if one is held open, then move the drafts in."""
    earlier = [path for path in dict.fromkeys([*written, *outdated]) if path.is_file()]
    new_folders = {final.parent for final in written if not final.parent.exists()}
    aside = hidden_folder(folder)
    moves: list[tuple[Path, Path]] = []  # each noted before it is made, in case of Ctrl-C
    final = folder
    try:
        for number, final in enumerate(earlier):
            moves.append((final, aside / f"{number}-{final.name}"))
            final.replace(moves[-1][1])
        for final, draft in written.items():
            final.parent.mkdir(parents=True, exist_ok=True)
            moves.append((draft, final))
            draft.replace(final)
    except BaseException as error:
        _undo(moves, aside)
        for empty in (aside, *new_folders):
            with suppress(OSError):
                empty.rmdir()
        if not isinstance(error, OSError):
            raise
        reason = (
            "it is open in another program, or protected. Close it and run this again"
            if isinstance(error, PermissionError)
            else f"it cannot be written ({error.strerror}). Choose another --out"
        )
        raise GisPmsError(f"{final}: {reason}. No file in {folder} was replaced.") from error
    shutil.rmtree(aside, ignore_errors=True)


def _undo(moves: list[tuple[Path, Path]], aside: Path) -> None:
    stuck = []
    for origin, target in reversed(moves):
        try:
            if target.is_file() and (target.parent == aside or not origin.exists()):
                target.replace(origin)
        except OSError:
            stuck.append(origin if target.parent == aside else target)
    if stuck:
        raise GisPmsError(
            f"{stuck[0]}: it could not be put back as it was after a failed write. The earlier "
            f"files are kept in {aside}. Close other programs and run this again."
        )


def write_picture(path: Path, data: bytes) -> None:
    with drafts(path.parent) as folder:
        (folder / path.name).write_bytes(data)
