"""The error that the command shows as one line."""

import contextlib
from collections.abc import Iterator


class UserError(Exception):
    """Something the user can put right. The message names the cause and the remedy."""


@contextlib.contextmanager
def needs_extra(extra: str, purpose: str) -> Iterator[None]:
    """Turn a failed import into the command that installs the extra."""
    try:
        yield
    except ImportError:
        raise UserError(
            f'{purpose} needs the `{extra}` extra. In the checkout, run: pip install ".[{extra}]"'
        ) from None
