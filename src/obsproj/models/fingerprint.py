"""What a model is, as digests of its code and state that are the same in every process."""

import copyreg
import dis
import hashlib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePath
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from obsproj.models.model_files import candidate_files, local_modules
from obsproj.models.origins import is_users_file

# A larger container is one part. In a smaller one, a counter does not hide the setting beside it.
_MOST_ENTRIES = 64
_MOST_OBJECTS = 200_000
_SCALARS = (type(None), bool, int, float, complex, bytes, range, type(Ellipsis))
# Locks, queues and open files, whose state says nothing about the model.
_PLUMBING = ("_thread", "threading", "multiprocessing", "_queue", "_io", "logging", "tqdm")
_BOOKKEEPING = {
    *("__annotations__", "__builtins__", "__cached__", "__dataclass_fields__", "__dict__"),
    *("__dataclass_params__", "__doc__", "__file__", "__firstlineno__", "__loader__"),
    *("__module__", "__name__", "__orig_bases__", "__path__", "__slotnames__", "__spec__"),
    *("__warningregistry__", "__weakref__", "_abc_impl"),
}


@dataclass(frozen=True)
class Fingerprint:
    """A digest of each part of the model, and the paths that its text may stand for."""

    parts: dict[str, str]
    files: set[str]


def fingerprint(model: Any) -> Fingerprint | None:
    """None if the model holds something that cannot be looked into, such as a compiled solver."""
    walk = _Walk()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            walk.visit("model", model)
        return Fingerprint(walk.parts, candidate_files(walk.texts, walk.folders))
    except Exception:  # any object may refuse, in a way of its own
        return None


class _Walk:
    def __init__(self) -> None:
        self.parts: dict[str, str] = {}
        self.texts: set[str] = set()
        self.folders = {str(Path.cwd())}
        # Objects are kept, so that no other takes their id. NumPy's global generator differs
        # between processes, and every SciPy distribution refers to it.
        shared: Any = np.random.mtrand._rand
        self._seen = {id(shared): ("NumPy's generator", shared)}

    def visit(self, path: str, value: Any) -> None:
        self.parts[path] = _digest(self._describe(path, value).encode(errors="backslashreplace"))

    def _describe(self, path: str, value: Any) -> str:
        """What `value` is in itself. What it holds is visited on the way."""
        if type(value) in _SCALARS:
            return repr(value)
        if type(value) is str or isinstance(value, PurePath):
            self.texts.add(str(value))
            return repr(value)
        if type(value) is tuple:
            return self._entries(path, enumerate(value))
        if id(value) in self._seen:
            return self._seen[id(value)][0]
        if len(self._seen) > _MOST_OBJECTS:
            raise OverflowError("the model holds too many objects")
        self._seen[id(value)] = (path, value)

        if type(value) is list:
            return self._entries(path, enumerate(value))
        if type(value) is dict:
            return self._entries(path, value.items())
        if type(value) in (set, frozenset):
            return repr(sorted(self._summary(path, [entry]) for entry in value))
        if type(value) in (np.ndarray, np.memmap) or isinstance(value, np.generic):
            return self._array(path, np.asarray(value))
        if isinstance(value, FunctionType):
            return self._function(path, value)
        if isinstance(value, MethodType):
            return self._attributes(path, {"method": value.__func__, "self": value.__self__})
        if isinstance(value, ModuleType | type):
            return self._namespace(path, value)
        if isinstance(value, property):
            return self._attributes(path, {"get": value.fget, "set": value.fset})
        if isinstance(value, staticmethod | classmethod):
            return self._attributes(path, {"method": value.__func__})
        return self._object(path, value)

    def _entries(self, path: str, entries: Iterable[tuple[Any, Any]]) -> str:
        entries = list(entries)
        if len(entries) > _MOST_ENTRIES:
            return self._summary(path, [part for entry in entries for part in entry])
        keys = [
            repr(key) if type(key) in (str, int) else self._summary(path, [key])
            for key, _ in entries
        ]
        for key, (_, entry) in zip(keys, entries, strict=True):
            self.visit(f"{path}[{key}]", entry)
        return repr(keys)

    def _summary(self, path: str, values: list[Any]) -> str:
        """One digest for all of `values`."""
        outer, self.parts = self.parts, {}
        described = [self._describe(f"{path}#{at}", value) for at, value in enumerate(values)]
        inner, self.parts = self.parts, outer
        return _digest(ascii((described, inner)).encode())

    def _attributes(self, path: str, attributes: Mapping[str, Any]) -> str:
        names = sorted(attributes.keys() - _BOOKKEEPING)
        for name in names:
            self.visit(f"{path}.{name}", attributes[name])
        return repr(names)

    def _array(self, path: str, array: Any) -> str:
        if array.dtype.hasobject:
            return self._summary(path, [array.tolist()])
        if 1 < array.size <= _MOST_ENTRIES:
            for place, entry in enumerate(array.flat):
                self.parts[f"{path}[{place}]"] = _digest(np.asarray(entry).tobytes())
            return f"{array.dtype} {array.shape}"
        content = np.ravel(array, order="A")
        return f"{array.dtype} {array.shape} {np.isfortran(array)} {_digest(content.view('u1'))}"

    def _function(self, path: str, function: FunctionType) -> str:
        code = function.__code__
        held = dict(vars(function))
        for name, cell in zip(code.co_freevars, function.__closure__ or (), strict=True):
            with suppress(ValueError):  # not yet assigned
                held[name] = cell.cell_contents
        if not is_users_file(code.co_filename):
            return _installed(function.__module__, code.co_qualname) + self._attributes(path, held)

        self.folders.add(str(Path(code.co_filename).resolve().parent))
        codes = list(_nested_code(code))
        steps = [step for inner in codes for step in dis.get_instructions(inner)]
        constants = [step.argval for step in steps if step.opcode in dis.hasconst]
        constants = [value for value in constants if not isinstance(value, CodeType)]
        names = {name for inner in codes for name in inner.co_names}
        for step in steps:
            if step.opname == "IMPORT_NAME":
                self.texts.update(local_modules(step.argval, Path(code.co_filename).parent))
            elif (
                step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in function.__globals__
            ):
                held[f"global {step.argval}"] = function.__globals__[step.argval]
        if names & {"environ", "getenv"}:
            variables = [name for name in constants if isinstance(name, str) and name in os.environ]
            held["environment"] = {name: os.environ[name] for name in variables}
        held |= {"defaults": function.__defaults__, "keywords": function.__kwdefaults__}
        # Line numbers are left out, and a docstring is a constant that no step loads.
        program = [
            (step.opname, None if step.opcode in dis.hasconst else step.arg)
            for step in steps
            if step.opname != "NOP"
        ]
        symbols = [(inner.co_names, inner.co_varnames[: inner.co_argcount]) for inner in codes]
        return (
            f"{program} {symbols} {self._summary(path, constants)} {self._attributes(path, held)}"
        )

    def _namespace(self, path: str, value: ModuleType | type) -> str:
        if isinstance(value, ModuleType):
            if not _is_users_module(value):
                return _installed(value.__name__, "")
            return self._attributes(path, vars(value))
        if not _is_users_class(value):
            return _installed(value.__module__, value.__qualname__)
        return self._attributes(path, {**vars(value), "bases": value.__bases__})

    def _object(self, path: str, value: Any) -> str:
        kind = type(value)
        if kind.__module__.partition(".")[0] in _PLUMBING:
            return kind.__qualname__
        attributes = getattr(value, "__dict__", {})
        held = {**attributes, "class": kind}
        try:
            # How pickle would rebuild it shows the state that compiled classes keep elsewhere.
            reducer = copyreg.dispatch_table.get(kind)
            recipe: Any = reducer(value) if reducer else value.__reduce_ex__(4)
        except Exception:
            if not hasattr(value, "__dict__"):
                raise
            recipe = ()
        if isinstance(recipe, str):
            return recipe + self._attributes(path, held)
        if recipe and not _is_users_class(kind) and "__wrapped__" not in attributes:
            held = {"class": kind}  # what a library leaves out of the recipe is its caches
        for place, part in enumerate(recipe):
            if part is attributes:
                held |= attributes
            else:
                held[f"part {place}"] = list(part) if place in (3, 4) and part else part
        return self._attributes(path, held)


def _nested_code(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested_code(constant)


def _is_users_class(kind: type) -> bool:
    module = sys.modules.get(kind.__module__)
    return module is None or _is_users_module(module)


def _is_users_module(module: ModuleType) -> bool:
    namespace = vars(module)
    places = [namespace["__file__"]] if namespace.get("__file__") else namespace.get("__path__", [])
    return module.__name__ == "__main__" or any(map(is_users_file, places))


def _installed(module: str | None, name: str) -> str:
    package = sys.modules.get(str(module).partition(".")[0])
    return f"{module} {name} {vars(package).get('__version__') if package else None}"


def _digest(content: Any) -> str:
    return hashlib.sha256(content).hexdigest()[:16]
