"""What was assumed, found or passed over on the way to a result."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Note:
    """One remark on a result.

    Args:
        code: The kind of remark, for programs. It stays the same from release to release.
        text: The remark, for people. Its wording may change.
        series: The names of the series that it concerns. Empty for the table as a whole.
    """

    code: str
    text: str
    series: tuple[str, ...] = ()

    def __str__(self) -> str:
        return self.text
