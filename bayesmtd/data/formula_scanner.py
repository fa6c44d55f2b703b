"""A place in a formula's text, and the errors that point to it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from bayesmtd import limits
from bayesmtd.errors import DataError, show

_SPACE = re.compile(r"\s*")
_QUOTED = r"`((?:[^`]|``)++)`"


def excerpt(text: str, longest: int = 80) -> str:
    return show(text if len(text) <= longest else f"{text[:longest]}...")


class Scanner:
    def __init__(self, text: str) -> None:
        self.text, self.place, self._depth = text, 0, 0
        if len(text) > limits.MAX_FORMULA_LENGTH:
            raise self.too_large(f"it has {len(text):,} characters", limits.MAX_FORMULA_LENGTH)

    def peek(self, pattern: str) -> re.Match[str] | None:
        """What matches next, after any space."""
        if space := _SPACE.match(self.text, self.place):
            self.place = space.end()
        return re.compile(pattern).match(self.text, self.place)

    def take(self, pattern: str) -> re.Match[str] | None:
        if match := self.peek(pattern):
            self.place = match.end()
        return match

    def need(self, sign: str) -> None:
        if not self.take(re.escape(sign)):
            raise self.expected(repr(sign))

    def quoted_name(self) -> str | None:
        """A name in backticks, in which two backticks stand for one."""
        match = self.take(_QUOTED)
        return match[1].replace("``", "`") if match else None

    @contextmanager
    def deeper(self) -> Iterator[None]:
        self._depth += 1
        if self._depth > limits.MAX_FORMULA_DEPTH:
            raise self.too_large("its brackets and operators are nested too deeply", limits.MAX_FORMULA_DEPTH)
        yield
        self._depth -= 1

    def expected(self, what: str) -> DataError:
        rest = self.text[self.place :]
        found = f"at character {self.place + 1}, and has {excerpt(rest, 20)}" if rest else "at its end"
        return DataError(
            f"Cannot read the formula {excerpt(self.text)}: it needs {what} {found}. Put odd names in backticks."
        )

    def unusable(self, what: str, remedy: str) -> DataError:
        return DataError(f"The formula {excerpt(self.text)} cannot use {what}. {remedy}")

    def too_large(self, cause: str, limit: int) -> DataError:
        return DataError(
            f"The formula {excerpt(self.text)} is too large: {cause}, and the limit is {limit:,}. Simplify it, or add "
            "computed columns to the data."
        )
