"""Progress bars on the terminal or in a notebook."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

Update = Callable[[float, str], None]


@contextmanager
def progress_bar(title: str, *, show: bool = True) -> Iterator[Update]:
    """Yield ``update(fraction, note)``. Where no bar can be drawn, each tenth gets a line."""
    if not show:
        yield lambda fraction, note: None
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    console = Console(stderr=True)
    if not (find_spec("ipywidgets") if console.is_jupyter else console.is_terminal):
        last_tenth = -1

        def log(fraction: float, note: str) -> None:
            nonlocal last_tenth
            if int(10 * fraction) != last_tenth:
                last_tenth = int(10 * fraction)
                console.print(f"{title} {fraction:4.0%} {note}", markup=False, soft_wrap=True)

        yield log
        return

    note_column = TextColumn("{task.fields[note]}", markup=False)
    columns = (TextColumn(title, markup=False), BarColumn(), TimeElapsedColumn(), note_column)
    with Progress(*columns, console=console) as bar:
        task = bar.add_task(title, total=1.0, note="")
        yield lambda fraction, note: bar.update(task, completed=fraction, note=note)
