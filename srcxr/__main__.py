"""``python -m srcxr`` is the ``srcxr`` command."""

from srcxr.cli import main

if __name__ == "__main__":
    main()
