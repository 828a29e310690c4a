"""Finds a driver, procedure, model kind or simulator by its name."""

import importlib
import inspect
import sys
from functools import cached_property
from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Generic, TypeVar, cast

from rflab.core.errors import InputError, suggest

T = TypeVar("T")


class Registry(Generic[T]):
    """One family of classes.

    A built-in called "a-b" is the class with that `name` in a file `a_b.py` anywhere under `package`, so
    adding one touches no list. With `folder`, only folders of that name are searched.
    Other people's come from the entry-point `group`, or as "module:Class".
    """

    def __init__(self, noun: str, base: Any, package: str, group: str, folder: str = "") -> None:
        self._noun, self._base, self._package, self._group = noun, base, package, group
        self._folder = folder

    def get(self, name: str, where: str = "", allow_code: bool = True) -> type[T]:
        """The class called `name`. Without `allow_code`, no module is imported because `name` says so."""
        prefix = f"{where}: " if where else ""
        if ":" in name:
            return self._checked(self._named(name, prefix, allow_code), name, prefix)
        if found := self.built_in(name):
            return found
        for entry in entry_points(group=self._group, name=name):
            return self._checked(self._named(entry.value, prefix, allow_code=True), name, prefix)
        raise InputError(f"{prefix}unknown {self._noun} '{name}'; {suggest(name, self.names())}")

    def built_in(self, name: str) -> type[T] | None:
        for module in self._modules.get(name, []):
            for member in vars(importlib.import_module(module)).values():
                if inspect.isclass(member) and issubclass(member, self._base) and vars(member).get("name") == name:
                    return cast(type[T], member)
        return None

    def names(self) -> list[str]:
        ours = {name for name in self._modules if self.built_in(name)}
        return sorted(ours | entry_points(group=self._group).names)

    @cached_property
    def _modules(self) -> dict[str, list[str]]:
        """For each name, the modules that may hold it. Files in two folders can share a name."""
        root = Path(importlib.import_module(self._package).__path__[0])
        found: dict[str, list[str]] = {}
        for path in sorted(root.rglob(str(Path(self._folder, "[!_]*.py")))):
            module = ".".join([self._package, *path.relative_to(root).with_suffix("").parts])
            found.setdefault(path.stem.replace("_", "-"), []).append(module)
        return found

    def _named(self, name: str, prefix: str, allow_code: bool) -> object:
        module, _, attribute = name.partition(":")
        if not allow_code:
            # Looking in the module's own dictionary cannot set off a lazy import either.
            if found := getattr(sys.modules.get(module), "__dict__", {}).get(attribute):
                return found
            raise InputError(
                f"{prefix}the {self._noun} '{name}' is code from outside rflab; "
                "if you trust it, add --allow-code (allow_code=True in Python)"
            )
        try:
            return getattr(importlib.import_module(module), attribute)
        except Exception as error:
            raise InputError(f"{prefix}cannot load the {self._noun} '{name}': {error}") from error

    def _checked(self, found: object, name: str, prefix: str) -> type[T]:
        if not (inspect.isclass(found) and issubclass(found, self._base)):
            raise InputError(f"{prefix}'{name}' is not a {self._noun}: it must extend {self._base.__name__}")
        if inspect.isabstract(found):
            missing = ", ".join(sorted(vars(found)["__abstractmethods__"]))
            raise InputError(f"{prefix}the {self._noun} '{name}' does not define {missing}")
        return cast(type[T], found)
