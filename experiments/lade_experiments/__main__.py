"""`python -m lade_experiments` is the `lade` command."""

from lade_experiments.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
