"""The package's public names, with their import paths and signatures.

To record a release: python tests/released_api.py tests/data/api_X.Y.json. Never rewrite an existing file.
"""

import inspect
import json
import sys

import sklearn_ensemble_fc as fc


def public_objects():
    """Map each import path of a public class or function to it: where it is exported, and where it is defined."""
    found = {}
    for module in (fc, fc.datasets, fc.exceptions, fc.metrics):
        for name in getattr(module, "__all__", [name for name in vars(module) if not name.startswith("_")]):
            if callable(value := getattr(module, name)):
                found[f"{module.__name__}.{name}"] = found[f"{value.__module__}.{name}"] = value
    return found


def parameters(function):
    """List the parameters as text, such as ``["series", "window=3", "*", "seed=None"]``."""
    signature = inspect.signature(function)
    bare = [parameter.replace(annotation=parameter.empty) for parameter in signature.parameters.values()]
    listed = [str(parameter) for parameter in bare if parameter.kind != parameter.KEYWORD_ONLY]
    return [*listed, "*", *(str(parameter) for parameter in bare if parameter.kind == parameter.KEYWORD_ONLY)]


def describe(value):
    """Map a function, or each of a class's own public methods, to its parameters. A property has None."""
    if not inspect.isclass(value):
        return {"": parameters(value)}
    own = [base for base in value.__mro__ if base.__module__.startswith(fc.__name__)]
    names = {name for base in own for name in vars(base) if name == "__init__" or not name.startswith("_")}
    members = {name: getattr(value, name) for name in sorted(names) if not name.endswith("_request")}
    return {name: parameters(member) if callable(member) else None for name, member in members.items()}


if __name__ == "__main__":
    objects = public_objects()
    entries = {}
    for path, value in sorted(objects.items(), key=lambda item: (item[0].count("."), item[0])):
        entries.setdefault(value.__name__, {"paths": [], "members": describe(value)})["paths"].append(path)
    with open(sys.argv[1], "x", encoding="utf-8") as file:
        print(
            "{\n" + ",\n".join(f'"{name}": {json.dumps(entry)}' for name, entry in entries.items()) + "\n}", file=file
        )
