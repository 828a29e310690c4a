"""The watchdog imports the user's drivers, but must never run the user's script a second time."""

import os
import sys
import traceback
from collections.abc import Collection, Sequence
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType


def running_scripts() -> list[str]:
    """The files whose top level is being run just now. Importing one of them would start its measurement again."""
    # Despite its underscore, this is the documented way to see other threads.
    tops = sys._current_frames().values()  # noqa: SLF001
    frames = [frame for top in tops for frame, _ in traceback.walk_stack(top)]
    files = [frame.f_code.co_filename for frame in frames if frame.f_code.co_name == "<module>"]
    files += [getattr(sys.modules.get("__main__"), "__file__", None) or ""]
    return sorted({os.path.realpath(file) for file in files if os.path.isfile(file)})


class ScriptBarrier:
    """First in `sys.meta_path`, it refuses those files under any name, also where a driver's module imports one."""

    def __init__(self, scripts: Collection[str]) -> None:
        self._scripts = scripts

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        found = PathFinder.find_spec(name, path)
        if found and found.origin and os.path.realpath(found.origin) in self._scripts:
            raise ImportError(f"importing {name} would run your script again")
        return None
