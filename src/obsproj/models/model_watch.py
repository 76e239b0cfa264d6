"""Whether the runs in a store are those of the model at hand."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from obsproj.base.labels import match
from obsproj.base.types import Array
from obsproj.models.attempt import Outcome
from obsproj.models.fingerprint import fingerprint
from obsproj.models.model_files import ABSENT, file_digest, file_stamp, is_file
from obsproj.models.store import RunStore

_MOST_FILES = 10_000
# Sums taken in another order, as by another number of threads, differ by less.
_ROUND_OFF = 1e-11


class ModelWatch:
    """Keeps a store's record of its model, leaving out what the model changes by running.

    What changes again and again, such as a counter or a log, is the model's *own*, and is not
    compared. A part that changes once, such as a table read on first use, may have its first or
    its *settled* value.
    """

    def __init__(self, forward: Any, store: RunStore) -> None:
        self._forward, self._store = forward, store
        self._print = fingerprint(forward)
        named = self._print.files if self._print else set()
        self._files = {name: file_digest(name) for name in named if is_file(name)}
        self._parts = self._print.parts if self._print else {}
        self._settled: dict[str, str] = {}
        self._after_one_run: dict[str, str] = {}
        self._own_parts: set[str] = set()
        self._own_files: set[str] = set()
        self._runs = self._looks = 0
        self._rewrites: Counter[str] = Counter()

        stored = store.load_model()
        self.is_unchanged = stored is not None and self._matches(stored)
        if stored is not None and self.is_unchanged:
            self._files |= stored["files"]
            self._parts, self._settled = stored["parts"], stored["settled"]
            self._own_parts, self._own_files = set(stored["own_parts"]), set(stored["own_files"])
        elif stored is not None:
            # A model that has read a file once may not open it again in this process.
            self._files |= {name: file_digest(name) for name in stored["files"]}
        self._stamps = {name: self._stamp(name) for name in named | self._files.keys()}
        self._is_adopted = self.is_unchanged

    def adopt(self) -> None:
        """From now on the store belongs to this model."""
        self._is_adopted = True
        self._save()

    def note_run(self, opened: Iterable[str]) -> None:
        """Take in the files that a run has read."""
        new = [name for name in opened if name not in self._files]
        if len(self._files) + len(new) > _MOST_FILES:
            self._print, new = None, []
            self._save()
        for name in new:
            self._files[name], self._stamps[name] = file_digest(name), file_stamp(name)
        self._runs += 1
        # Early, since the process may be killed, and ever more rarely, since it takes time.
        is_power_of_two = self._runs.bit_count() == 1
        if self._runs == 1:
            self._look_at_state()
        if is_power_of_two:
            self._look_at_files()
        if is_power_of_two or new:
            self._save()

    def close(self) -> None:
        if self._runs > 1:
            self._look_at_state()
            if self._runs.bit_count() > 1:
                self._look_at_files()
            self._save()

    def _matches(self, stored: dict[str, Any]) -> bool:
        if self._print is None:
            return False
        # A part that only one side has shows in the part that holds it.
        for part in self._parts.keys() - set(stored["own_parts"]):
            known = {stored["parts"].get(part), stored["settled"].get(part)} - {None}
            if known and self._parts[part] not in known:
                return False
        names = (stored["files"].keys() | self._files.keys()) - set(stored["own_files"])
        return all(
            stored["files"].get(name, ABSENT) == (self._files.get(name) or file_digest(name))
            for name in names
        )

    def _look_at_state(self) -> None:
        if self._print is None or (now := fingerprint(self._forward)) is None:
            return
        if not self._after_one_run:
            self._after_one_run = now.parts
            self._settled |= dict(now.parts.items() - self._print.parts.items())
            return
        self._own_parts |= {part for part, _ in self._after_one_run.items() - now.parts.items()}
        inside_own = tuple(f"{part}{mark}" for part in self._own_parts for mark in "[.")
        self._settled = {
            part: digest
            for part, digest in self._settled.items()
            if part in self._parts or not part.startswith(inside_own)
        }

    def _look_at_files(self) -> None:
        self._looks += 1
        for name, before in self._stamps.items():
            self._stamps[name] = self._stamp(name)
            if self._stamps[name] != before and not name.endswith(".py"):
                self._rewrites[name] += 1

    def _stamp(self, name: str) -> tuple[int, int] | None:
        return file_stamp(name) if name in self._files or is_file(name) else None

    def _save(self) -> None:
        if not self._is_adopted:
            return
        if self._print is None:
            self._store.save_model(None)
            return
        # A log changes again and again. A file that changed only once was edited by someone.
        logs = {name for name, count in self._rewrites.items() if count >= min(self._looks, 2)}
        self._store.save_model(
            {
                "parts": self._parts,
                "settled": self._settled,
                "files": self._files,
                "own_parts": sorted(self._own_parts),
                "own_files": sorted(self._own_files | logs),
            }
        )


def far_apart(points: list[Array]) -> list[Array]:
    """The most outlying point and the one farthest from it, where a change is likeliest to show."""
    if len(points) < 2 or len({len(point) for point in points}) > 1:
        return points[:2]
    spread = np.std(points, axis=0)
    scaled = (points - np.mean(points, axis=0)) / np.where(spread > 0, spread, 1)
    first = np.argmax(np.linalg.norm(scaled, axis=1))
    second = np.argmax(np.linalg.norm(scaled - scaled[first], axis=1))
    return [points[first], points[second]]


def difference(stored: Outcome, repeated: Outcome) -> str | None:
    """How a repeated run differs from the stored one, if it does."""
    before, now = stored.output, repeated.output
    if before is None:
        return None
    if now is None:
        return f"the model now fails ({repeated.message})"
    if len(now) != len(before):
        return f"it now returns {len(now)} values, and returned {len(before)}"
    if set(repeated.labels or ()) != set(stored.labels or ()):
        return "its outputs now have other labels"
    if (order := match(repeated.labels, stored.labels, "this run", "the stored one")) is not None:
        now = now[order]
    sizes = np.abs(before)
    excess = np.abs(now - before) - _ROUND_OFF * (sizes + 0.01 * np.median(sizes))
    if excess[worst := np.argmax(excess)] <= 0:
        return None
    return f"output {worst} is now {now[worst]:.13g}, and was {before[worst]:.13g}"
