"""A local worker process, run as a script.

Unlike multiprocessing, this never imports the user's ``__main__``. The settings come as one line
of JSON on standard input, and the end of that input means that the parent is gone.
"""

import asyncio
import json
import logging
import os
import sys
import threading
from typing import Any


def _exit_with_parent() -> None:
    sys.stdin.read()
    os._exit(0)


async def _serve(settings: dict[str, Any]) -> None:
    import dask
    from distributed import Security, Worker

    dask.config.set(settings["config"])
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    security = Security(**settings["security"])
    async with Worker(security=security, **settings["worker"]) as worker:
        await worker.finished()


def main() -> None:
    import distributed  # noqa: F401  (loads while the parent starts its scheduler)

    if line := sys.stdin.readline():
        settings = json.loads(line)
        sys.path[:] = settings["path"]
        threading.Thread(target=_exit_with_parent, daemon=True).start()
        asyncio.run(_serve(settings))
    os._exit(0)


if __name__ == "__main__":
    main()
