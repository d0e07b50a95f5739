import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

import sklearn_ensemble_fc as fc

PACKAGE = Path(fc.__file__).parent
LAYERS = {
    "_compat": 9,
    "adapters": 8,
    "workflows": 7,
    "forecasting": 6,
    "analysis": 5,
    "estimators": 4,
    "results": 3,
    "metrics": 3,
    "plotting": 2,
    "series": 1,
    "datasets": 1,
    "kernels": 0,
    "_saving": 0,  # any layer may hold a class that is saved
}


def imports(path):
    """Yield the dotted name of everything that a module imports."""
    here = path.relative_to(PACKAGE.parent).parts
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            start = [*(here[: -node.level] if node.level else ()), *(node.module.split(".") if node.module else ())]
            yield from ([*start, alias.name] for alias in node.names)


def test_imports_point_down_and_use_public_names():
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for top, *rest in imports(path):
            if top == PACKAGE.name and layer not in ("__init__", "_saving"):
                assert LAYERS.get(rest[0], 0.5) <= LAYERS.get(layer, 0.5), (path, rest)
            elif top != PACKAGE.name:
                assert not any(name.startswith("_") for name in rest), (path, rest)
                assert top != "sklearn" or layer != "kernels", path


def test_every_lower_bound_is_among_the_oldest_versions_tested():
    root = Path(__file__).parent.parent
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [project["optional-dependencies"][extra] for extra in ("plot", "pandas", "xarray")]
    bounds = [name for names in (project["dependencies"], *extras) for name in names if ">=" in name]
    pinned = re.findall(r"^(\S+)==(\S+)\.\*$", (root / ".ci" / "oldest.txt").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(bounds) == [f"{name}>={version}" for name, version in pinned]


def test_importing_loads_no_extra():
    script = "import sys, sklearn_ensemble_fc; print({'matplotlib', 'dask', 'distributed', 'tqdm'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-W", "error", "-c", script], capture_output=True).stdout.strip() == b"set()"


@pytest.mark.parametrize(
    ("module", "extra", "call"),
    [
        ("matplotlib.pyplot", "plot", fc.Forecast([[1]]).plot),
        ("pandas", "pandas", fc.Forecast([[1]]).to_frame),
        ("tqdm.auto", "progress", lambda: fc.AutoForecaster(1, progress=True).fit(range(30))),
    ],
)
def test_a_missing_extra_is_named(monkeypatch, module, extra, call):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"sklearn-ensemble-fc\[{extra}\]"):
        call()
