"""How the processes that a job starts with `multiprocessing` tell it which code they ran."""

import json
import os
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

_VARIABLE = "OBSPROJ_TRACKED_JOB"


@dataclass(frozen=True)
class Helpers:
    """They append to the file `notes`. The job is the process `owner`, made from `description`."""

    description: str
    notes: str
    owner: int

    @classmethod
    def of_new_job(cls, description: Path) -> "Helpers":
        notes = description.with_name(f"{uuid.uuid4().hex}.notes")
        helpers = cls(str(description), str(notes), os.getpid())
        os.environ[_VARIABLE] = json.dumps(vars(helpers))
        return helpers

    @classmethod
    def inherited(cls) -> "Helpers | None":
        return cls(**json.loads(os.environ[_VARIABLE])) if _VARIABLE in os.environ else None

    def tell(self, path: str, digests: tuple[str, str] | None) -> None:
        """At once, since a helper may be killed when its work is done."""
        if os.getpid() != self.owner:
            with Path(self.notes).open("a") as file:
                file.write(f"{json.dumps([path, digests])}\n")

    def told(self) -> Iterator[tuple[str, Any]]:
        if Path(self.notes).exists():
            for line in Path(self.notes).read_text().splitlines():
                path, digests = json.loads(line)
                yield path, digests and tuple(digests)
