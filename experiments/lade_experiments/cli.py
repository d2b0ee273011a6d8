"""The `lade` command."""

import io
import sys

from lade_experiments._cli.arguments import parse
from lade_experiments._errors import UserError
from lade_experiments._running import launching


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        options = parse(arguments)
        # A program that calls this with arguments of its own may change its environment later.
        if arguments is None and "workers" in options and not options.scheduler:
            launching.prepare()
        from lade_experiments._cli import commands  # JAX takes a second to import

        commands.run(options)
    except UserError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        return 1
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
        return _fail(f"{cause}. Put that right and repeat the command; finished runs are kept.", 1)
    except KeyboardInterrupt:
        return _fail("Interrupted. Finished runs are kept: repeat the command to go on.", 130)
    return 0


def _fail(message: str, status: int) -> int:
    print(f"lade: {message}", file=sys.stderr)
    return status
