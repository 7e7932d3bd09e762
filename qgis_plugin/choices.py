"""The study, budget and commitments that the planning tools keep in a file beside the store."""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from qgis.core import QgsProcessingException

from .store import imported_settings


def choices_file(store: Path) -> Path:
    return store.with_suffix(".choices.json")


@dataclass(frozen=True)
class Choices:
    study: str | None = None
    budget: float | None = None
    committed: list[dict] = field(default_factory=list)

    @classmethod
    def of(cls, store: Path) -> Choices:
        path = choices_file(store)
        if not path.exists():
            return cls()
        try:
            choices = cls(**json.loads(path.read_text("utf-8")))
            choices.commitments_in_words()
        except (OSError, ValueError, TypeError, KeyError) as error:
            raise QgsProcessingException(
                f"{path} cannot be read: {error}. Correct it, or delete it to start afresh."
            ) from None
        return choices

    def save(self, store: Path) -> None:
        draft = choices_file(store).with_suffix(".draft")
        draft.write_text(json.dumps(asdict(self), indent=2, ensure_ascii=False), "utf-8")
        draft.replace(choices_file(store))

    def releasing(self, ids: list[str], year: int | None = None) -> Choices:
        """Without these facilities' commitments: all of them, or those of one year."""
        left = [
            job | {"where": [name for name in job["where"] if name not in ids]}
            if year in (None, job["year"])
            else job
            for job in self.committed
        ]
        return replace(self, committed=[job for job in left if job["where"]])

    def committing(self, ids: list[str], year: int, action: str) -> Choices:
        job = {"year": year, "action": action, "where": ids}
        return replace(self, committed=[*self.committed, job])

    def commitments_in_words(self) -> list[str]:
        return [
            f"Committed for {job['year']}: {job['action']} on {', '.join(job['where'])}."
            for job in self.committed
        ]

    def study_arguments(self) -> list[str]:
        return [f"--study={self.study}"] if self.study else []

    def arguments(self, store: Path) -> list[str]:
        """`--set` replaces a list, so the study's own commitments are given again."""
        words = self.study_arguments()
        if self.budget is not None:
            words.append(f"--set=plan.annual_budget={self.budget!r}")
        if self.committed:
            jobs = [*self._committed_in_study(store), *self.committed]
            words.append(f"--set=plan.committed=[{', '.join(map(_inline_table, jobs))}]")
        return words

    def _committed_in_study(self, store: Path) -> list[dict]:
        if not self.study:
            return imported_settings(store).get("plan", {}).get("committed", [])
        try:
            text = Path(self.study).read_text("utf-8-sig")
            if "committed" not in text:
                return []
            import tomllib

            return tomllib.loads(text).get("plan", {}).get("committed", [])
        except ImportError:
            raise QgsProcessingException(
                f"{self.study} has commitments, which this QGIS's Python cannot join to those in "
                f"{choices_file(store)}. Keep them all in one of the two."
            ) from None
        except (OSError, ValueError) as error:
            raise QgsProcessingException(f"{self.study} cannot be read: {error}") from None


def _inline_table(job: dict) -> str:
    pairs = (f"{k} = {json.dumps(v, ensure_ascii=False)}" for k, v in job.items() if v is not None)
    return f"{{{', '.join(pairs)}}}"
