"""The public names, and their signatures as a reader wants them."""

import inspect

import srcxr


def public_names():
    """Every function and class, by its name after ``sx.``."""
    found = {name: getattr(srcxr, name) for name in srcxr.__all__}
    found |= {f"plot.{name}": getattr(srcxr.plot, name) for name in srcxr.plot.__all__}
    return {name: value for name, value in found.items() if callable(value)}


def parameters(function):
    """Each parameter as it is written in a definition, without its type. None for an exception."""
    if inspect.isclass(function) and issubclass(function, Exception):
        return None
    written, starred = [], False
    for each in inspect.signature(function).parameters.values():
        if each.kind is each.KEYWORD_ONLY and not starred:
            written.append("*")
        starred |= each.kind in (each.KEYWORD_ONLY, each.VAR_POSITIONAL)
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        default = "" if each.default is each.empty else f"={_literal(each.default)}"
        written.append(stars + each.name + default)
    return written


def _literal(value):
    if isinstance(value, float):
        return f"{value:g}" if abs(value) >= 1e6 else repr(float(value))
    is_plain = value is None or isinstance(value, int | str | tuple)
    return repr(value) if is_plain and len(repr(value)) <= 60 else "..."
