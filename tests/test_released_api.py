"""Programs written against any release still run: its names, import paths and signatures all hold."""

import importlib
import json
from pathlib import Path

import pytest
from released_api import parameters

from sklearn_ensemble_fc._compat import paths

RELEASED = [
    pytest.param(entry, id=f"{file.stem}-{name}")
    for file in sorted((Path(__file__).parent / "data").glob("api_*.json"))
    for name, entry in json.loads(file.read_text(encoding="utf-8")).items()
]


def load(path):
    module, _, name = path.rpartition(".")
    return getattr(importlib.import_module(module), name)


def breaks(old, new):
    """List what would stop a call that suited the `old` parameters from meaning the same with the `new`."""
    positional = old[: old.index("*")]
    # A parameter may gain a default, and a new one must have one.
    kept = [before in (now, now.partition("=")[0]) for before, now in zip(positional, new)]
    moved = [before for before, same in zip(positional, kept + [False] * len(positional)) if not same]
    named = new + [now.partition("=")[0] for now in new]
    lost = [before for before in old[len(positional) :] if before not in named]
    required = [now for now in new if now not in old and "=" not in now and not now.startswith("*")]
    return moved + lost + required


@pytest.mark.parametrize("entry", RELEASED)
def test_every_import_path_gives_the_same_object(entry):
    assert len({load(path) for path in entry["paths"]}) == 1


@pytest.mark.parametrize("entry", RELEASED)
def test_every_call_means_what_it_did(entry):
    value = load(entry["paths"][0])
    for name, old in entry["members"].items():
        member = getattr(value, name) if name else value
        assert old is None or breaks(old, parameters(member)) == [], name


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        (["x", "n=3", "*", "seed=None", "extra=1"], []),
        (["x=None", "n=3", "seed=None", "*"], []),
        (["x", "extra=1", "n=3", "*", "seed=None"], ["n=3"]),
        (["x", "*", "n=3", "seed=None"], ["n=3"]),
        (["x", "n=4", "*", "seed=0"], ["n=3", "seed=None"]),
        (["x", "n=3", "*", "seed=None", "extra"], ["extra"]),
    ],
)
def test_a_break_is_noticed(new, expected):
    assert breaks(["x", "n=3", "*", "seed=None"], new) == expected


@pytest.mark.parametrize("old", paths.MOVED)
def test_a_moved_module_is_found_by_import_and_by_attribute(old):
    path = f"sklearn_ensemble_fc.{old}"
    assert importlib.import_module(path) is load(path)
