"""Write a study as TOML, with each key's meaning beside it."""

import inspect
import os
import re
import textwrap
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

from srcxr.study.kinds import Study
from srcxr.study.reading import sections_in
from srcxr.study.sections import Section

_COMMENT_COLUMN = 32
_LAST_TABLES = ("sampler", "cluster")


def write_study(study: Study, folder: Path, *, heading: str) -> None:
    """Write ``study.toml`` into the folder, under a comment that says what it is."""
    text = study_text(study, folder, heading=heading)
    (folder / "study.toml").write_text(text, encoding="utf-8")


def study_text(study: Study, folder: Path, *, heading: str) -> str:
    """The study with its defaults filled in, for a file in ``folder``. Unset keys are comments."""
    lines = [
        f"# {line}".rstrip()
        for paragraph in heading.splitlines()
        for line in textwrap.wrap(paragraph, 96) or [""]
    ]
    return "\n".join([*lines, "", *_table_lines(study, "", folder, set())]) + "\n"


def summary_of(section: type[Section]) -> str:
    """The first paragraph of a table's docstring, on one line."""
    return " ".join(inspect.cleandoc(section.__doc__ or "").split("\n\n")[0].split())


def field_names(section: type[Section]) -> list[str]:
    """A table's keys in reading order: what is studied, then how it is run."""
    return sorted(section.model_fields, key=lambda name: name in _LAST_TABLES)


def _table_lines(
    section: Section, prefix: str, folder: Path, explained: set[type[Section]]
) -> Iterator[str]:
    """A kind of table is explained where it first appears."""
    explain = type(section) not in explained
    explained.add(type(section))
    unset, inner = [], []
    for name in field_names(type(section)):
        value, field = getattr(section, name), type(section).model_fields[name]
        meaning = field.description if explain else None
        if tables := _tables_in(value, prefix + name):
            inner += [(path, table, isinstance(value, list | tuple)) for path, table in tables]
        elif value not in (None, {}, [], ()):
            yield _commented(f"{name} = {toml_value(value, folder)}", meaning)
        elif meaning and not sections_in(field.annotation):
            unset.append(_commented(f"# {name} =", meaning))
    yield from unset
    for path, table, repeats in inner:
        yield ""
        if type(table) not in explained:
            yield from (f"# {line}" for line in textwrap.wrap(summary_of(type(table)), 96))
        yield f"[[{path}]]" if repeats else f"[{path}]"
        yield from _table_lines(table, f"{path}.", folder, explained)


def _commented(line: str, meaning: str | None) -> str:
    return f"{line:{_COMMENT_COLUMN}}  # {meaning}" if meaning else line


def _tables_in(value: Any, path: str) -> list[tuple[str, Section]]:
    if isinstance(value, Mapping):
        named = [(f"{path}.{_key(name)}", item) for name, item in value.items()]
    else:
        named = [(path, item) for item in (value if isinstance(value, list | tuple) else [value])]
    return [(name, item) for name, item in named if isinstance(item, Section)]


def toml_value(value: Any, folder: Path) -> str:
    """One value on one line. A path is written relative to ``folder``."""
    match value:
        case bool():
            return str(value).lower()
        case int() | float():
            return repr(value)
        case datetime():
            return value.isoformat().replace("+00:00", "Z")
        case Path():
            return _quoted(_relative(value, folder))
        case Mapping():
            pairs = (f"{_key(key)} = {toml_value(item, folder)}" for key, item in value.items())
            return f"{{{', '.join(pairs)}}}"
        case list() | tuple():
            return f"[{', '.join(toml_value(item, folder) for item in value)}]"
    return _quoted(str(value))


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _quoted(name)


def _quoted(text: str) -> str:
    text = text.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + re.sub(r"[\x00-\x1f\x7f\xa0\ufeff]", lambda m: f"\\u{ord(m[0]):04x}", text) + '"'
