"""Note all the code that this process runs, as it is loaded.

Watching the interpreter finds what reading import statements would miss: relative and lazy
imports, a module loaded by a computed name, a file passed to exec, and a script in a subprocess.
"""

import inspect
import marshal
import os
import shlex
import sys
import sysconfig
import tempfile
from collections.abc import Iterable, Mapping
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from obsproj.paper.pipeline.digests import (
    CHANGED_DURING_JOB,
    PYTHON_SUFFIXES,
    bytes_digest,
    file_digest,
    meaning_digest,
)
from obsproj.paper.pipeline.helpers import Helpers
from obsproj.paper.pipeline.imports import module_files, modules_beside

_PACKAGE = Path(__file__).parents[2]
_STANDARD_LIBRARY = sysconfig.get_path("stdlib") + os.sep
_SCRIPT_SUFFIXES = (".py", ".sh", ".bash", ".R", ".r", ".jl", ".m", ".pl", ".awk", ".jar")


class UntrackedCodeError(RuntimeError):
    """Code ran whose content is unknown, so that a change to it could go unnoticed."""


class Tracker:
    """After `start`, `finish` returns the files that ran and the packages that were imported.

    `installed` is from `installed_packages`. The jobs of a run share the folder `cache`, so that
    each source is parsed and compiled once. A fork of the process goes on tracking, and reports
    through `helpers`.
    """

    def __init__(self, installed: Mapping[str, str], cache: Path, helpers: Helpers) -> None:
        self._installed = {path: v for path, v in installed.items() if path != str(_PACKAGE)}
        self._sites = {os.path.split(path)[0] + os.sep for path in installed}
        self._cache, self._helpers = cache, helpers
        self._files: dict[str, tuple[str, str] | None] = {}
        self._written: set[str] = set()
        self._packages: set[str] = set()
        self._watching = False

    def start(self) -> None:
        self._note(_PACKAGE / "__init__.pyi")  # it says where the lazy public names come from
        for name, module in list(sys.modules.items()):
            if name.partition(".")[0] in ("__main__", "obsproj") and (file := _file_of(module)):
                self._note(file)
        usual = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            if self._is_third_party(loader.path):
                self._note(loader.path)
                return usual(loader, name)
            return self.compile(loader.path)

        SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
        self._watching = True
        sys.addaudithook(self._on_event)

    def compile(self, path: str) -> CodeType:
        """From the source: Python trusts old bytecode if the file has the same size and date."""
        source = Path(path).read_bytes()
        self._note(path, source)
        cached = self._cache / f"{bytes_digest(os.fsencode(path) + source)}.code"
        if cached.exists():
            return marshal.loads(cached.read_bytes())
        code = compile(source, path, "exec", dont_inherit=True)
        _share(cached, marshal.dumps(code))
        return code

    def note_script(self, path: Path) -> None:
        """Code that may run in another process, with what it imports from its own folder."""
        if _absolute(path) not in self._files and not self._is_third_party(_absolute(path)):
            self._note(path)
            for module in modules_beside(path) if path.suffix == ".py" else []:
                self._note(module)

    def finish(self, ignored: set[str]) -> tuple[dict[str, tuple[str, str]], dict[str, str]]:
        """By path, each file's digests of bytes and of meaning; by name, each package's version.

        The modules named in `ignored` were not imported for the job's sake.
        """
        self._watching = False
        for name, module in list(sys.modules.items()):
            if name not in ignored and (file := _file_of(module)):
                self._note(file)
        for path, digests in self._helpers.told():
            if path in self._installed:
                self._packages.add(path)
            elif path not in self._written and self._files.setdefault(path, digests) != digests:
                self._files[path] = (CHANGED_DURING_JOB,) * 2
        if lost := [path for path, digests in self._files.items() if digests is None]:
            raise UntrackedCodeError(
                f"this job ran untracked code: {', '.join(lost)} cannot be read, so a change to it "
                "would go unnoticed; keep the code in a file that stays in place"
            )
        files = {path: digests for path, digests in self._files.items() if digests}
        packages = {Path(path).name: self._installed[path] for path in sorted(self._packages)}
        return {path: files[path] for path in files if not _was_scratch(path)}, packages

    def _on_event(self, event: str, arguments: tuple[Any, ...]) -> None:
        if event == "import" and self._watching and arguments[1]:  # only compiled ones have a path
            self._note(arguments[1])
        if event not in ("open", "subprocess.Popen", "os.system", "ctypes.dlopen"):
            return
        if not self._watching or not isinstance(arguments[0], str | bytes | os.PathLike):
            return
        first = os.fsdecode(arguments[0])
        if event == "open":
            if arguments[2] & (os.O_WRONLY | os.O_RDWR):
                self._written.add(_absolute(first))
            elif first.endswith(".py") and Path(first).is_file():
                self._note(first)
        elif event == "subprocess.Popen":
            self._note_command(
                map(os.fsdecode, arguments[1]), Path(os.fsdecode(arguments[2] or "."))
            )
        elif event == "os.system":
            self._note_command([first], Path())
        elif Path(first).is_file() and not _is_system(first):
            self._note(first)

    def _note_command(self, arguments: Iterable[str], folder: Path) -> None:
        """The programs and scripts that a command line names by their path, or after -m."""
        words = [word for argument in arguments for word in _words(argument)]
        for before, word in zip(["", *words], words, strict=False):
            path = folder / word
            is_program = os.sep in word and os.access(path, os.X_OK) and not _is_system(word)
            if before == "-m" and all(part.isidentifier() for part in word.split(".")):
                for module in module_files(folder, f"{word}.__main__"):
                    self.note_script(module)
            elif (is_program or word.endswith(_SCRIPT_SUFFIXES)) and os.path.isfile(path):  # noqa: PTH113
                self.note_script(path)

    def _note(self, file: str | Path, source: bytes | None = None) -> None:
        path = _absolute(file)
        if (package := self._package_of(path)) and package not in self._packages:
            self._packages.add(package)
            self._helpers.tell(package, None)
        # What the job wrote itself follows from the code that wrote it.
        if path in self._files or path in self._written or self._is_third_party(path):
            return
        self._files[path] = None  # first, since reading it below is an event too
        if path.endswith(PYTHON_SUFFIXES) and Path(path).is_file():
            self._files[path] = self._digests(Path(path).read_bytes() if source is None else source)
        else:
            container = next(place for place in (Path(path), *Path(path).parents) if place.exists())
            if container.is_file():  # the file itself, or the zip archive that it is in
                del self._files[path]
                path, digest = str(container), str(file_digest(container))
                self._files[path] = digest, digest
        self._helpers.tell(path, self._files[path])

    def _digests(self, source: bytes) -> tuple[str, str]:
        digest = bytes_digest(source)
        cached = self._cache / f"{digest}.meaning"
        if not cached.exists():
            _share(cached, meaning_digest(source).encode())
        return digest, cached.read_text()

    def _package_of(self, path: str) -> str | None:
        for site in self._sites:
            if path.startswith(site):
                top = site + path.removeprefix(site).partition(os.sep)[0]
                if top in self._installed:
                    return top
        return None

    def _is_third_party(self, path: str) -> bool:
        is_standard = path.startswith(_STANDARD_LIBRARY) and "-packages" not in path
        return is_standard or self._package_of(path) is not None


def _file_of(module: object) -> str | None:
    """A lazy module stays unloaded."""
    if type(module) is ModuleType:
        file = vars(module).get("__file__")
    else:
        file = inspect.getattr_static(module, "__file__", None)
    return file if isinstance(file, str) and os.path.isabs(file) else None  # noqa: PTH117


def _absolute(path: str | Path) -> str:
    return os.path.abspath(path)  # noqa: PTH100 (a link must stay a link: it may be redirected)


def _share(path: Path, content: bytes) -> None:
    partial = path.with_suffix(f".{os.getpid()}")
    partial.write_bytes(content)
    partial.replace(path)


def _words(argument: str) -> list[str]:
    """The argument itself, and its words in case it is a line for a shell."""
    try:
        return [argument, *shlex.split(argument)]
    except ValueError:
        return [argument]


def _is_system(program: str) -> bool:
    return program == sys.executable or program.startswith(("/bin/", "/sbin/", "/lib", "/usr/"))


def _was_scratch(path: str) -> bool:
    """A file in a temporary folder that the job has removed again was the job's own work."""
    return Path(path).is_relative_to(tempfile.gettempdir()) and not Path(path).parent.exists()
