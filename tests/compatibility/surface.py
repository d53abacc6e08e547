"""List the public surface in surface.txt: ``python -m tests.compatibility.surface``."""

from pathlib import Path
from typing import get_origin

from typer.main import get_command

from srcxr.cli import app
from srcxr.sampling.options import RunOptions
from srcxr.study.kinds import KINDS, study_class
from srcxr.study.reading import sections_in
from tests.manual.public import parameters, public_names

PINNED = Path(__file__).with_name("surface.txt")
HEADING = "# What users rely on. Add lines and optional keywords, but change and remove nothing."


def study_keys():
    """Each kind's tables and keys, such as ``segments.bounds.rake_deg``."""
    return {kind: list(_keys(study_class(kind), "")) for kind in KINDS}


def _keys(section, prefix):
    for name, field in section.model_fields.items():
        path = prefix + name
        yield path
        for table in sections_in(field.annotation):
            if get_origin(field.annotation) is dict:
                yield (path := f"{path}.NAME")
            yield from _keys(table, f"{path}.")


def current_surface():
    lines = [HEADING]
    for name, value in public_names().items():
        written = parameters(value)
        lines.append(f"sx.{name}" + ("" if written is None else f"({', '.join(written)})"))
    lines.append(f"**run: {' '.join(RunOptions.__annotations__)}")
    for name, command in sorted(get_command(app).commands.items()):
        lines.append(" ".join(["srcxr", name, *(each.opts[0] for each in command.params)]))
    for kind, keys in study_keys().items():
        tables = {}
        for path in sorted(keys):
            table, _, key = path.rpartition(".")
            tables.setdefault(table, []).append(key)
        lines += [f"{kind} [{table}] {' '.join(names)}" for table, names in tables.items()]
    return lines


if __name__ == "__main__":
    PINNED.write_text("\n".join(current_surface()) + "\n", encoding="utf-8")
