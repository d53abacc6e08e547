"""Write the reference part of docs/study.md from the schema: ``python -m tests.study.manual``."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal, get_args, get_origin

from srcxr.study.kinds import KINDS, Study, study_class
from srcxr.study.reading import sections_in
from srcxr.study.writing import field_names, summary_of, toml_value

PAGE = Path(__file__).parents[2] / "docs/study.md"
MARK = "<!-- The rest is written by: python -m tests.study.manual -->"
WORDS = {
    float: "number",
    int: "whole number",
    bool: "true, false",
    str: "text",
    Path: "path",
    datetime: "time",
}


def current_page():
    seen = {}
    lines = list(_chapter("Every study", Study, seen))
    for kind in KINDS:
        lines += _chapter(f"Kind `{kind}`", study_class(kind), seen)
    introduction = PAGE.read_text(encoding="utf-8").split(MARK)[0]
    return f"{introduction}{MARK}\n" + "\n".join(lines) + "\n"


def _chapter(title, study, seen):
    yield from ("", f"## {title}", "", summary_of(study))
    yield from _tables(study, "", title, seen)
    seen[study] = title


def _tables(section, prefix, chapter, seen):
    """Keys that a table inherits unchanged from one already described are not repeated."""
    base = next((each for each in section.__mro__[1:] if each in seen), None)
    fields = {name: section.model_fields[name] for name in field_names(section)}
    if base is not None:
        own = {
            name
            for cls in section.__mro__[: section.__mro__.index(base)]
            for name in cls.__annotations__
        }
        fields = {name: field for name, field in fields.items() if name in own}
        if prefix:
            yield from ("", f"It has the keys of {seen[base]}, and these.")
    if keys := {name: field for name, field in fields.items() if not sections_in(field.annotation)}:
        yield from ("", "| Key | Value | Default | Meaning |", "|---|---|---|---|")
        for name, field in keys.items():
            assert field.description, f"{section.__name__}.{name} has no description"
            cells = (f"`{name}`", _value(field.annotation), _default(field), field.description)
            yield f"| {' | '.join(cell.replace('|', '/') for cell in cells)} |"
    for name, field in fields.items():
        for table in sections_in(field.annotation):
            path = prefix + name + ".NAME" * (get_origin(field.annotation) is dict)
            header = f"`[[{path}]]`" if "list[" in str(field.annotation) else f"`[{path}]`"
            need = "Required." if field.is_required() else "Optional."
            yield from ("", f"### {header}", "")
            if table in seen:
                yield f"{need} The keys are those of {seen[table]}."
                continue
            yield f"{need} {summary_of(table)}"
            yield from _tables(table, f"{path}.", chapter, seen)
            seen[table] = f"{header} under [{chapter}](#{_anchor(chapter)})"


def _anchor(title):
    return title.lower().replace("`", "").replace(" ", "-")


def _value(annotation):
    origin, parts = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _value(parts[0])
    if origin is Literal:
        return ", ".join(f"`{toml_value(part, Path())}`" for part in parts)
    if origin is tuple:
        return f"[{', '.join('...' if part is ... else _value(part) for part in parts)}]"
    if origin is list:
        return f"[{_value(parts[0])}, ...]"
    if origin is dict:
        return f"{{name = {_value(parts[1])}}}"
    if parts:
        return " or ".join(_value(part) for part in parts if part is not type(None))
    return WORDS.get(annotation, "anything")


def _default(field):
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "" if value in (None, "", [], {}, ()) else f"`{toml_value(value, Path())}`"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
