"""The errors and warnings that users meet."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """A mistake in what the user supplied. The message is one sentence that says how to mend it."""


class NonlinearityWarning(UserWarning):
    """Linear propagation gave a doubtful σ for some spots."""


def unknown_name(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    choices = {choice.casefold(): choice for choice in known}
    nearest = difflib.get_close_matches(str(name).casefold(), choices, n=1)
    if nearest:
        return InputError(f"Unknown {kind} {name!r}: did you mean {choices[nearest[0]]!r}?")
    return InputError(f"Unknown {kind} {name!r}: choose from {listed(choices.values(), limit=40)}.")


def counted(count: int, one: str, several: str = "") -> str:
    return f"{count:,} {one if count == 1 else several or one + 's'}"


def listed(items: Iterable[object], *, limit: int = 8) -> str:
    """Items joined by commas, with any beyond `limit` counted and not shown."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - limit} more" if len(texts) > limit else ""
    return ", ".join(texts[:limit]) + more
