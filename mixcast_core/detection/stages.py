"""What a point may be compared with. Every statistic is taken through these, which is what makes `causal` hold."""

from collections.abc import Iterator
from typing import NamedTuple

MEMORY = 16384  # the points from which a stage learns what is usual
FEWEST = 8  # with fewer points nothing is judged
WARM_UP = 16  # causally, so many points come before the first that is judged
PROMPT = 32  # a prompt stage has at most so many points, or 1 / PROMPT_PARTS of those that it knows
PROMPT_PARTS = 64


class Stage(NamedTuple):
    judged: slice  # the points to judge
    known: slice  # those to judge them by


def stages(
    length: int, causal: bool, start: int = 0, memory: int = MEMORY, growth: float = 0.125, prompt: bool = False
) -> Iterator[Stage]:
    """Cut the points from `start` on into stages, each judged by the points around it or, if `causal`, before it.

    A causal stage is `growth` times as long as what it knows, or shorter if it is `prompt`. What it knows depends
    neither on `length` nor on `start`, so that later points change nothing, and earlier stages can be left out.
    """
    begin = WARM_UP if causal else 0
    while begin < length and length >= FEWEST:
        if causal:
            count = min(begin, memory)
            known = slice(begin - count, begin)
            longest = max(PROMPT, count // PROMPT_PARTS) if prompt else count
            end = begin + min(int(growth * count), longest)
        else:
            end = length if length <= memory else begin + memory // 4
            first = max(min((begin + end - memory) // 2, length - memory), 0)
            known = slice(first, min(first + memory, length))
        if end > start:
            yield Stage(slice(max(begin, start), min(end, length)), known)
        begin = end


def shifted(points: slice, start: int) -> slice:
    """The same points, in an array that begins at `start`."""
    return slice(points.start - start, points.stop - start)
