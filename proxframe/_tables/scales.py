"""Answers in words, and the numbers that stand for them."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from typing import TypeAlias

from proxframe._runtime.errors import InputError
from proxframe._runtime.messages import option
from proxframe._tables.cells import text
from proxframe._tables.dates import is_date

# From an answer, as `spelling` gives it, to its place.
Scale: TypeAlias = Mapping[str, float]

_DEGREES = {
    "slightly|a little|mildly": 1,
    "somewhat|tend to|rather|fairly": 2,
    "moderately|quite": 3,
    "": 4,
    "mostly": 5,
    "strongly|very|very much": 6,
    "very strongly|completely|totally|fully|extremely|definitely": 7,
}
_OPPOSITES = (
    "disagree agree", "dissatisfied satisfied", "unsatisfied satisfied", "unlikely likely",
    "inaccurate accurate", "unimportant important", "untrue true",
)  # fmt: skip
_LADDERS = (
    "never < almost never|very rarely|hardly ever < rarely|seldom < occasionally < sometimes < "
    "about half the time < fairly often < often|frequently < very often|very frequently < "
    "usually|most of the time < almost always < always",
    "none of the time < a little of the time < some of the time < most of the time < "
    "all of the time",
    "not at all < several days < more than half the days|over half the days < nearly every day",
    "not at all < a little|a little bit|slightly < somewhat < moderately < quite a bit < "
    "very|very much|a lot < extremely",
    "very poor < poor < fair < good < very good < excellent",
)
_NO_ANSWER = re.compile(
    r"(i )?(don t|do not|dont) know|not sure|not applicable|does not apply|no answer|refused|"
    r"prefer not to (say|answer)"
)
_NUMBERED = re.compile(r"(\d\d?)(?: ?[-–=:.)(] ?[^\W\d].*)?|[^\W\d].* \((\d\d?)\)")


def spelling(answer: str) -> str:
    """Return an answer without case and punctuation."""
    return " ".join(re.findall(r"[\w+<>≤≥%]+", answer.casefold())) or answer


def _bipolar(low: str, high: str) -> dict[str, float]:
    scale = dict.fromkeys(("neutral", "neither", "undecided"), 0.0)
    for first, second in ((low, high), (high, low)):
        scale |= {f"neither {first} {word} {second}": 0.0 for word in ("nor", "or")}
    for words, degree in _DEGREES.items():
        for word in words.split("|"):
            for pole, place in ((low, -degree), (high, degree)):
                scale |= {f"{word} {pole}".strip(): place, f"{pole} {word}".strip(): place}
    return scale


USUAL: Sequence[Scale] = [_bipolar(*pair.split()) for pair in _OPPOSITES] + [
    {
        word: float(place)
        for place, step in enumerate(ladder.split(" < "))
        for word in step.split("|")
    }
    for ladder in _LADDERS
]


def given_scale(answers: Sequence[str]) -> Scale:
    """Return the scale of answers that the user has listed."""
    words = [spelling(text(answer)) for answer in answers]
    if len(set(words)) < max(len(words), 2) or not all(words):
        raise InputError(
            f"There is {list(answers)} in {option('levels')}. List different answers, the lowest "
            "first."
        )
    return {word: float(place) for place, word in enumerate(words, 1)}


def is_no_answer(answer: str) -> bool:
    """Whether an answer declines to be one."""
    return bool(_NO_ANSWER.fullmatch(spelling(answer)))


def stated_number(answer: str) -> float | None:
    """Return the number in an answer like "1 = never", "2" or "Always (5)"."""
    match = _NUMBERED.fullmatch(answer)
    return float(match[1] or match[2]) if match and not is_date(answer) else None


def is_on_a_usual_scale(answer: str) -> bool:
    """Whether some usual scale has this answer."""
    word = spelling(answer)
    return any(word in scale for scale in USUAL)


@lru_cache(maxsize=1024)
def is_usual_answer(answer: str) -> bool:
    """Whether an answer needs no --levels."""
    return stated_number(answer) is not None or is_on_a_usual_scale(answer)


def closest(answers: Collection[str], scales: Iterable[Scale]) -> tuple[Scale, list[str]]:
    """Return the first scale that lacks the fewest of these answers, and those that it lacks."""
    lacking = ((scale, [a for a in answers if spelling(a) not in scale]) for scale in scales)
    return min(lacking, key=lambda pair: len(pair[1]))
