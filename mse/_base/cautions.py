"""A caution is something that a reader must know before trusting a figure.

Code finds cautions by their fields, and never by their wording. Users see them as sentences.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

UNDEFENDED_FIT = "undefended fit"
"""The kind of caution whose text is a reason why a model's fit cannot be defended."""


class Gravity(StrEnum):
    """How much a caution matters, which decides where it is shown."""

    NOTE = "note"
    """It is listed after the table, and in the report."""
    WARNING = "warning"
    """It points to a fault in a rule, so it is also issued as a Python warning."""
    GRAVE = "grave"
    """It could change the decision, so the report opens with it."""
    OBJECTION = "objection"
    """A model's fit cannot be defended, so no rule is called best."""
    FAILURE = "failure"
    """A run or a solve gave no answer, so the command exits with status 1."""


@dataclass(frozen=True)
class Caution:
    """One thing that a reader must know, and what it is about."""

    kind: str
    """What is the matter, such as "mining". Cautions of one kind differ only in their subject and their figures."""
    text: str
    gravity: Gravity = Gravity.NOTE
    models: tuple[str, ...] = ()
    """The models that it is about. It names none if it holds whatever the model."""
    rules: tuple[str, ...] = ()
    """The rules that it is about. It names none if it holds whatever the rule."""
    problem: str = ""
    """The optimisation that it is about, if any."""
    heading: str = ""
    """What a reader is told that it is about, where the text does not say."""

    def __str__(self) -> str:
        text = objection_in_words(self.text) if self.kind == UNDEFENDED_FIT else self.text
        return f"{self.heading}: {text}" if self.heading else text


def objection_in_words(reason: str) -> str:
    """Return the sentences in which an objection to a fit stands among other cautions."""
    return f"This fit cannot be defended. {reason}"


def old_objection(sentence: str) -> str | None:
    """Return the reason in an objection that was stored as a bare sentence, or None if the sentence is no objection.

    This reads what the first two releases stored, so its wording stays as it is whatever today's becomes.
    """
    opening = "This fit cannot be defended. "
    return sentence.removeprefix(opening) if sentence.startswith(opening) else None


def sentences(cautions: Iterable[Caution]) -> list[str]:
    """Return cautions as users see them, each once."""
    return list(dict.fromkeys(str(caution) for caution in cautions))
