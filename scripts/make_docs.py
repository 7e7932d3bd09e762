"""Write the settings, layers and results pages from the declarations. A test keeps them current."""

import ast
import inspect
import json
import pkgutil
from collections.abc import Iterator
from importlib import import_module
from itertools import pairwise
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from pydantic import BaseModel
from typer.main import get_group
from typing_extensions import is_typeddict

from gis_pms import cli, results, workflow
from gis_pms.inventory.parsing.columns import SPELLINGS
from gis_pms.store import schema
from gis_pms.study import Study

DOCS = Path(__file__).parent.parent / "docs"
GENERATED = "<!-- Made by scripts/make_docs.py. Change the declarations, not this page. -->"


def table(headings: list[str], rows: list[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join("| " + " | ".join(" ".join(c.split()) for c in line) + " |" for line in lines)


def toml(value: Any) -> str:
    if isinstance(value, dict):
        pairs = [f"{key} = {toml(item)}" for key, item in value.items() if item is not None]
        return f"{{ {', '.join(pairs)} }}" if pairs else "{}"
    if isinstance(value, list):
        return f"[{', '.join(map(toml, value))}]"
    return f"{value:g}" if isinstance(value, float) else json.dumps(value)


def parts(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in get_args(annotation):
        yield from parts(argument)


def section(model: type[BaseModel], path: str, defaults: dict[str, Any]) -> Iterator[str]:
    rows, inner = [], []
    for name, field in model.model_fields.items():
        kinds, place = list(parts(field.annotation)), f"{path}.{name}".lstrip(".")
        nested = next((k for k in kinds if isinstance(k, type) and issubclass(k, BaseModel)), None)
        if nested and not path:
            inner += section(nested, place, defaults[name])
            continue
        value = defaults.get(name, field.default)
        shown = "required" if field.is_required() else "" if value is None else f"`{toml(value)}`"
        about = field.description or ""
        if get_origin(field.annotation) is Literal:
            about += f" One of {', '.join(f'`{word}`' for word in get_args(field.annotation))}."
        if nested and get_origin(field.annotation) is dict:
            inner += section(nested, f"{place}.NAME", {})
            if value:
                entries = "\n".join(f"{key} = {toml(item)}" for key, item in value.items())
                inner += [f"The defaults:\n\n```toml\n[{place}]\n{entries}\n```"]
                shown = "below"
        elif nested and field.annotation is nested and nested.__name__ == "Words":
            inner += section(nested, place, {})
            shown = "below"
        elif nested and nested.__name__ != "Envelope":
            inner += section(nested, f"[{place}]", {})
        rows.append([f"`{name}`", shown, about])
    yield f"{'###' if '.' in path else '##'} {f'`[{path}]`' if path else 'At the top'}"
    yield " ".join((model.__doc__ or "").split())
    yield table(["Key", "Default", "Meaning"], rows)
    yield from inner


def settings_page() -> Iterator[str]:
    yield "# Settings"
    yield (
        "A study is a TOML file, given with `--study`. Every key is optional. A store remembers "
        "the study that it was imported with;\nanother one replaces it whole, for that step. "
        "Paths are taken from the study's folder."
    )
    yield from section(Study, "", Study().as_json())


def layers_page() -> Iterator[str]:
    yield "# Layers"
    yield (
        "A step replaces only its own layers. A named plan's layers end in `__NAME`. Short names "
        "are those of an exported shapefile."
    )
    for layer in sorted(schema.layers().values(), key=lambda layer: layer.group == "Bookkeeping"):
        yield f"## `{layer.name}`"
        yield f"{layer.about} ({layer.geometry or 'No geometry'}.)"
        rows = [[f"`{f.name}`", f.type, f"{f.label}. {f.about}", f.short] for f in layer.fields]
        yield table(["Field", "Type", "Meaning", "Short name"], rows)
    yield "# Column names that an import knows"
    yield "Case, spaces and punctuation do not matter, and names may be cut to ten characters."
    rows = [[f"`{field}`", ", ".join(names.split())] for field, names in SPELLINGS.items()]
    yield table(["Field", "Spellings, the best first"], rows)


def json_type(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin in (Union, UnionType):
        return " or ".join(map(json_type, arguments))
    if origin is list:
        return f"list of {json_type(arguments[0])}"
    if origin is dict:
        return f"object of {json_type(arguments[1])}"
    if is_typeddict(annotation):
        return f"[{annotation.__name__}](#{annotation.__name__.lower()})"
    names = {str: "text", int: "integer", float: "number", bool: "boolean", NoneType: "null"}
    return names[annotation]


def key_docstrings(declared: Any) -> dict[str, str]:
    """The string under each key of a TypedDict, and of those that it extends."""
    found: dict[str, str] = {}
    for base in filter(is_typeddict, declared.__orig_bases__):
        found |= key_docstrings(base)
    if declared.__doc__:  # one that is made by a call has no class to read
        (source,) = ast.parse(inspect.getsource(declared)).body
        for key, below in pairwise(source.body):
            if isinstance(key, ast.AnnAssign) and isinstance(below, ast.Expr):
                found[key.target.id] = below.value.value
    return found


def object_section(declared: Any, written: set[Any]) -> Iterator[str]:
    """An object's keys, and then the objects in it that the page does not have yet."""
    written.add(declared)
    keys, meanings = get_type_hints(declared), key_docstrings(declared)
    rows = [
        [
            f"`{key}`" + " (optional)" * (key in declared.__optional_keys__),
            json_type(kind),
            meanings[key] if key in meanings else inspect.getdoc(kind),
        ]
        for key, kind in keys.items()
    ]
    yield f"### {declared.__name__}"
    yield " ".join(declared.__doc__.split())
    yield table(["Key", "Type", "Meaning"], rows)
    for inner in (part for kind in keys.values() for part in parts(kind)):
        if is_typeddict(inner) and inner not in written:
            yield from object_section(inner, written)


def summary_types() -> dict[str, Any]:
    """By command: the type that is named for it, in `results` or in `workflow`."""
    declared: dict[str, Any] = {}
    for package in (results, workflow):
        for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
            declared |= vars(import_module(module.name))
    names = {}
    for command in get_group(cli.app).commands:
        names[command] = "Run" if command == "demo" else command.title().replace("-", "")
        if command == "fit":
            names["fit --durations"] = "FitDurations"
    return {command: declared[f"{name}Summary"] for command, name in names.items()}


def results_page() -> Iterator[str]:
    yield "# Results"
    yield (
        "What each command prints with `--json`, which is `Result.summary` in Python. A later "
        "release may add keys, and removes none.\nA command that fails prints `error` alone."
    )
    yield (
        "- *Cash* is not discounted. A *present value* is discounted to the start year at "
        "`discount_rate`.\n"
        "- Shares and chances run from 0 to 1. State 1 is the best.\n"
        "- A key that ends in `_N` stands for a numbered series, such as `share_state_1`.\n"
        "- A number that is not finite is `null`."
    )
    by_command = summary_types()
    written = set(by_command.values())
    for declared in dict.fromkeys(by_command.values()):
        yield "## " + ", ".join(f"`{name}`" for name, own in by_command.items() if own is declared)
        yield from object_section(declared, written)


def pages() -> dict[Path, str]:
    made = {
        "settings.md": settings_page(),
        "layers.md": layers_page(),
        "results.md": results_page(),
    }
    return {DOCS / name: "\n\n".join([GENERATED, *page]) + "\n" for name, page in made.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, "utf-8")
