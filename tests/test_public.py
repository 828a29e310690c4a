"""The public surface may grow, but nothing may leave it or change.

`released_surface.json` lists what was released. To add what is new: python tests/test_public.py
"""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import pytest
import typer
from support import example, pattern_plan

import rflab
from rflab import cli, extend
from rflab.cli.app import app
from rflab.lab import catalogue

RELEASED = Path(__file__).with_name("released_surface.json")
PAGE = (Path(__file__).resolve().parents[1] / "docs" / "api.md").read_text("utf-8")


def documented():
    """Each class in the page's tables, with the names in its row."""
    for name, row in re.findall(r"(?m)^\| `(\w+)` \|(.*)$", PAGE):
        yield getattr(rflab, name, None) or getattr(extend, name), re.findall(r"`(\w+)[`(]", row)


def commands(command, path):
    yield from (f"{path} {flag}" for each in command.params for flag in each.opts if flag.startswith("--"))
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{path} {name}")


def surface():
    for module in cli._COMMANDS:
        import_module(f"rflab.cli.{module}")
    found = [f"{module.__name__}.{name}" for module in (rflab, extend) for name in module.__all__]
    found += commands(typer.main.get_command(app), "rflab")
    for kind, names in [*documented(), (rflab.Lab, [name for name in vars(rflab.Lab) if name[0] != "_"])]:
        for name in names:
            method = getattr(kind, name, None)
            parameters = list(inspect.signature(method).parameters.values())[1:] if inspect.isfunction(method) else []
            found.append(f"{kind.__name__}.{name}")
            found += [
                f"{kind.__name__}.{name}({'*' if p.kind == p.KEYWORD_ONLY else i}: {p.name})"
                for i, p in enumerate(parameters)
            ]
    for family in (catalogue.procedures, catalogue.drivers, catalogue.model_kinds, catalogue.derivations):
        found += [
            f"{family.__name__} {entry['name']}: {key['name']}" for entry in family() for key in entry["parameters"]
        ]
    return set(found)


def test_nothing_released_is_gone():
    assert set(json.loads(RELEASED.read_text())) - surface() == set()


def test_the_page_names_everything_exported_and_each_method_of_lab_as_it_is():
    assert [name for name in rflab.__all__ + extend.__all__ if not re.search(rf"`{name}[`(]", PAGE)] == []
    for name in (name for name in vars(rflab.Lab) if name[0] != "_"):
        signature = inspect.signature(getattr(rflab.Lab, name))
        bare = [each.replace(annotation=each.empty) for each in list(signature.parameters.values())[1:]]
        assert f"`{name}{inspect.Signature(bare)}`" in PAGE


def test_whatever_the_page_names_exists(lab):
    run, model = lab.run(pattern_plan(start=0, stop=30), sim=True), lab.add_model(example("pattern", "model"))
    made = {
        type(each): each for each in (run, run.data, run.metrics[0], model, lab.compare(run, model), lab.replay(run))
    }
    for kind, names in documented():
        if kind in made:
            assert [name for name in names if not hasattr(made[kind], name)] == []
        elif inspect.isabstract(kind) and extend.Instrument not in kind.__mro__[2:]:
            assert kind.__abstractmethods__ - {"identify", "make_safe", "compute"} <= set(names)
    with pytest.raises(AttributeError):
        _ = rflab.Engine


if __name__ == "__main__":
    before = json.loads(RELEASED.read_text()) if RELEASED.exists() else []
    RELEASED.write_text(json.dumps(sorted(surface() | set(before)), indent=0) + "\n")
