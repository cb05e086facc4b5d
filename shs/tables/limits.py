"""How far a table is searched, and how large a compressed one may grow."""

from shs.errors import InputError

HEAD_ROWS = 500  # the header is looked for this far down, and notes this far up from the end
HEAD_BYTES = 1 << 18
EXPANDED_BYTES = 2_000_000_000


def check_expanded(file: str, size: int) -> None:
    if size > EXPANDED_BYTES:
        raise InputError(
            f"{file} is too large: it expands to more than the limit of {EXPANDED_BYTES / 1e9:g} GB. "
            "Keep only the rows and columns that you need."
        )
