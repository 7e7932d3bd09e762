"""What made a result."""

from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from gis_pms.version import __version__


@dataclass(frozen=True)
class Record:
    """One step's last run: a row of the `provenance` table."""

    step: str
    layers: list[str]
    inputs: dict[str, str]
    """The fingerprint of each layer that it read."""
    settings: dict[str, Any]
    summary: dict[str, Any]
    package_version: str = __version__
    finished: str = field(default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds"))
    stale_reason: str | None = None
    """Worked out on reading, and not stored."""

    @property
    def stale(self) -> bool:
        return self.stale_reason is not None
