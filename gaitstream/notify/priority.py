"""How loudly a message rings: a fall at the URL's priority, and anything else lower."""

from typing import NamedTuple

from gaitstream.care.episodes import severity_rank


class Scale(NamedTuple):
    """A service's priorities, each as the words that a URL may use for it. Apprise is given the first."""

    levels: tuple[str, ...]  # from quiet to loud
    ordinary: int  # the index of the one that sounds as any message does

    def level_of(self, word: str) -> int | None:
        """The index of the priority that a word or its abbreviation names, if there is just one."""
        levels = [
            index
            for index, words in enumerate(self.levels)
            if any(each.startswith(word.lower()) for each in words.split())
        ]
        whole = [index for index in levels if word.lower() in self.levels[index].split()]
        return whole[0] if whole else levels[0] if len(levels) == 1 else None

    def word_for(self, level: int, severity: str) -> str:
        """The priority for a message: the URL's if it is urgent, else lower and at most the ordinary one."""
        if not is_urgent(severity):
            level = max(0, min(level - 1, self.ordinary))
        return self.levels[level].split()[0]


_FIVE_STEPS = Scale(("low -2", "moderate -1", "normal 0", "high 1", "emergency 2"), ordinary=2)

# By Apprise's class.
SCALES = {
    "NotifyNtfy": Scale(
        (
            "min minimum 1",
            "low moderate 2",
            "default normal 3",
            "high 4",
            "max maximum urgent emergency 5",
        ),
        ordinary=2,
    ),
    "NotifyGotify": Scale(
        ("low 0 1 2", "moderate 3 4", "normal 5 6 7", "high 8 9", "emergency 10"), ordinary=2
    ),
    "NotifyPushover": _FIVE_STEPS,
    "NotifyProwl": _FIVE_STEPS,
    "NotifyJoin": _FIVE_STEPS,
    "NotifyGrowl": _FIVE_STEPS,
}


def is_urgent(severity: str) -> bool:
    """Whether a message is as severe as a fall."""
    return severity_rank(severity) >= severity_rank("critical")
