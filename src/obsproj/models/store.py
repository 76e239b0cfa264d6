"""A folder of finished runs, one file each, named by the exact point."""

import hashlib
import json
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from obsproj.base.archive import load_tree, save_text, save_tree
from obsproj.base.labels import Labels
from obsproj.base.types import Array, FilePath
from obsproj.models.attempt import Outcome

_FORMAT = "obsproj run store"
_VERSION = 1


class RunStore:
    """Opens the folder, and creates it if need be.

    ``store.json`` has the format's version and what is known of the model. ``runs/`` and
    ``failed/`` have an .npz file for each run, and ``labels/`` the names of the outputs.
    Each failed run also has a .txt file, for people to read.
    """

    def __init__(self, folder: FilePath) -> None:
        self.folder = Path(folder).resolve()
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"the store {folder} is a file; give the name of a folder")
        self._index = self.folder / "store.json"
        is_new = not self._index.exists()
        self._identity = uuid.uuid4().hex if is_new else self._read_index()["identity"]
        for part in ("runs", "failed", "labels"):
            (self.folder / part).mkdir(parents=True, exist_ok=True)
        if is_new:
            self.save_model(None)

    def is_reachable(self) -> bool:
        """Whether this process, perhaps on another machine, sees the same folder."""
        with suppress(OSError, ValueError):
            return self._read_index()["identity"] == self._identity
        return False

    def load_model(self) -> dict[str, Any] | None:
        return self._read_index().get("model")

    def save_model(self, model: dict[str, Any] | None) -> None:
        index = {"format": _FORMAT, "format_version": _VERSION, "identity": self._identity}
        save_text(self._index, json.dumps({**index, "model": model}, indent=1))

    def load(self, point: Array) -> Outcome | None:
        """The stored run, or None if it has to be made: it is absent, damaged or worth a retry."""
        with suppress(FileNotFoundError, KeyError, ValueError):
            run = load_tree(self._path("runs", point))
            return Outcome(run["output"], self._load_labels(run.get("labels")))
        with suppress(FileNotFoundError, KeyError, ValueError):
            run = load_tree(self._path("failed", point))
            if not run["retry"]:
                return Outcome(message=run["message"])
        return None

    def save(self, point: Array, outcome: Outcome) -> None:
        failed = self._path("failed", point)
        if outcome.output is None:
            # One more try tells a busy machine from a point at which the model always hangs.
            retry = outcome.passing and not failed.exists()
            save_tree(failed, {"point": point, "message": outcome.message, "retry": retry})
            account = f"x = {point.tolist()}\n{outcome.message}\n\n{outcome.details}"
            failed.with_suffix(".txt").write_text(account, "utf-8", "backslashreplace")
            return
        labels = outcome.labels and self._save_labels(outcome.labels)
        run = {"point": point, "output": outcome.output, "labels": labels}
        save_tree(self._path("runs", point), run)
        failed.unlink(missing_ok=True)
        failed.with_suffix(".txt").unlink(missing_ok=True)

    def has_outputs(self) -> bool:
        return any((self.folder / "runs").glob("*.npz"))

    def points(self) -> list[Array]:
        """Where the model has run with success."""
        points = []
        for path in sorted((self.folder / "runs").glob("*.npz")):
            with suppress(Exception), path.open("rb") as file:  # a damaged run counts as absent
                points.append(np.load(file, allow_pickle=False)["point"])
        return points

    def forget_failures(self) -> None:
        for path in (self.folder / "failed").glob("*.npz"):
            path.unlink(missing_ok=True)
            path.with_suffix(".txt").unlink(missing_ok=True)

    def _path(self, part: str, point: Array) -> Path:
        return self.folder / part / f"{_name_of(point.astype('<f8').tobytes())}.npz"

    def _save_labels(self, labels: Labels) -> str:
        text = json.dumps(labels)
        name = _name_of(text.encode())
        if not (path := self.folder / "labels" / f"{name}.json").exists():
            save_text(path, text)
        return name

    def _load_labels(self, name: str | None) -> Labels | None:
        if name is None:
            return None
        return tuple(json.loads((self.folder / "labels" / f"{name}.json").read_bytes()))

    def _read_index(self) -> dict[str, Any]:
        try:
            index = json.loads(self._index.read_bytes())
        except ValueError:
            index = None
        if not isinstance(index, dict) or index.get("format") != _FORMAT:
            raise ValueError(
                f"{self._index} is damaged, or is not obsproj's; choose another folder for the "
                "store, or remove that one file, which keeps the runs"
            )
        if index.get("format_version") != _VERSION:
            raise ValueError(
                f"the store {self.folder} has format version {index.get('format_version')}, and "
                f"this obsproj reads version {_VERSION}; upgrade obsproj"
            )
        return {"identity": "", **index}


def _name_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
