"""What every reader of shapes needs besides the file."""

from dataclasses import dataclass
from pathlib import Path

from gis_pms.findings import Findings


@dataclass(frozen=True)
class Reading:
    scratch: Path
    encoding: str | None
    findings: Findings

    def folder(self) -> Path:
        """A new place for a copy, so that files of one name stay apart."""
        folder = self.scratch / f"copy-{len(list(self.scratch.iterdir()))}"
        folder.mkdir()
        return folder
