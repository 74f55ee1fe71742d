"""What [TIMES] and [PATTERNS] say. Times are in seconds from the start of the simulation."""

from __future__ import annotations

from bnc.instances.numerals import parse_number
from bnc.instances.water.epanet_file import Entry, Sections
from bnc.instances.water.epanet_settings import keyword

HOUR, DAY = 3600, 86400
SECONDS = {"SEC": 1, "MIN": 60, "HOU": HOUR, "DAY": DAY}
MOST_STEPS = 200_000
"""Of a pattern within the duration."""


class Times:
    """A line that the state at time 0 does not need is read only when it is asked for."""

    def __init__(self, sections: Sections) -> None:
        self._entries = sections["TIMES"]
        self._start, self.step = self._time("PATT", "STAR"), self._time("PATT", "TIME") or HOUR
        self.patterns: dict[str, list[float]] = {}
        for entry in sections["PATTERNS"]:
            factors = (entry.number(k, "a multiplier") for k in range(1, len(entry.words)))
            self.patterns.setdefault(entry.words[0], []).extend(factors)

    @property
    def duration(self) -> int:
        return self._time("DURA")

    @property
    def clock_start(self) -> int:
        return self._time("STAR") % DAY

    @property
    def rule_step(self) -> int:
        hydraulic = self._time("HYDR", "TIME") or HOUR
        hydraulic = min(hydraulic, self.step, self._time("REPO", "TIME") or self.step)
        return max(min(self._time("RULE", "TIME") or hydraulic // 10, hydraulic), 1)

    def steps(self, until: int) -> list[int]:
        """Time 0, and each later time at which the patterns move on."""
        later = range(self.step - self._start % self.step, until + 1, self.step)
        return [0, *later[:MOST_STEPS]]

    def factor(self, pattern: str | None, time: int) -> float:
        factors = self.patterns.get(pattern or "")
        return factors[(self._start + time) // self.step % len(factors)] if factors else 1.0

    def pattern(self, entry: Entry, position: int, default: str | None = None) -> str | None:
        if position >= len(entry.words):
            return default
        return entry.known(position, "pattern", self.patterns)

    def _time(self, *stems: str) -> int:
        said = [entry for entry in self._entries if entry.says(*stems)]
        if not said:
            return 0
        # The keyword may have one word or two: "Start 6 am" or "Start ClockTime 6 am".
        return seconds_in(said[-1], 2 if said[-1].word(1, "the time")[:1].isalpha() else 1)


def seconds_in(entry: Entry, position: int) -> int:
    """Hours, as a decimal or h:mm:ss, unless a unit or AM or PM follows."""
    text = entry.word(position, "the time")
    if (value := parse_hours(text)) is None:
        raise entry.error(f"expected a time, found {text[:40]!r}")
    unit = "HOU"
    if entry.words[position + 1 :] and not entry.says("DISABLED", at=position + 1):
        unit = keyword(entry, position + 1, "unit of time", [*SECONDS, "AM", "PM"])
    if unit in SECONDS:
        return round(value * SECONDS[unit])
    return round((value % 12 + (12 if unit == "PM" else 0)) * HOUR)


def parse_hours(text: str) -> float | None:
    parts = [parse_number(part) for part in text.split(":")]
    if any(parts[3:]) or any(part is None or not 0 <= part < 1e12 for part in parts):
        return None
    return sum((part or 0) / 60**k for k, part in enumerate(parts))


def show_time(seconds: int) -> str:
    hours, rest = divmod(seconds, HOUR)
    return f"{hours}:{rest // 60:02}" + (f":{rest % 60:02}" if rest % 60 else "")
