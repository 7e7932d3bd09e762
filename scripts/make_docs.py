"""Write docs/settings.md and docs/layers.md from the declarations. A test keeps them current."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from gis_pms.inventory.columns import SPELLINGS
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


def pages() -> dict[Path, str]:
    made = {"settings.md": settings_page(), "layers.md": layers_page()}
    return {DOCS / name: "\n\n".join([GENERATED, *page]) + "\n" for name, page in made.items()}


if __name__ == "__main__":
    for file, text in pages().items():
        file.write_text(text, "utf-8")
