"""What an EPANET file's controls, rules and speed patterns make of its links over time."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from bnc.instances.water.epanet_file import Entry
from bnc.instances.water.epanet_links import with_setting
from bnc.instances.water.epanet_model import Model
from bnc.instances.water.epanet_rules import Rules
from bnc.instances.water.epanet_settings import keyword
from bnc.instances.water.epanet_times import DAY, seconds_in
from bnc.water.problem import Control, Pump, Tank
from bnc.water.problem.elements import Setting


class Scheduled(NamedTuple):
    """A control that is decided before the solve."""

    link: str
    setting: Setting
    time: int | None
    """None for one that a tank's level triggers, and so acts at every time."""
    is_daily: bool = False

    def acts_at(self, time: int) -> bool:
        return self.time in (None, time % DAY if self.is_daily else time)


class Operation:
    """The tanks stay at the given heads throughout, as if they were very wide."""

    def __init__(self, model: Model, heads: Mapping[str, float]) -> None:
        self._model, self._heads = model, heads
        self._tanks = {source.id for source in model.sources if isinstance(source, Tank)}
        self.on_pressure: list[Control] = []
        self._scheduled: list[Scheduled] = []
        self.rules: Rules | None = None
        """Read once a later time is asked for: rules do not act at time 0."""
        for entry in model.sections["CONTROLS"]:
            if not entry.says("DISABLED", at=len(entry.words) - 1):
                self._read(entry)

    def settings_at(self, times: Iterable[int]) -> dict[int, dict[str, Setting]]:
        """For each time: the settings that differ from those which the links start from."""
        model, links, wanted = self._model, self._model.links, set(times)
        until = max(wanted)
        events = {0, *wanted, *(model.times.steps(until) if links.speed_patterns else ())}
        for control in self._scheduled:
            if control.time is not None:
                events.update(
                    range(control.time, until + 1, DAY if control.is_daily else until + 1)
                )
        if until and model.sections["RULES"]:
            self.rules = self.rules or Rules(model)
            events.update(self.rules.times(until))
        settings: dict[str, Setting] = {}
        found, since = {}, 0
        for time in sorted(event for event in events if event <= until):
            if time and self.rules:
                heads = {**self._heads, **model.heads_at(since)}
                for name, setting in self.rules.actions(since, time, heads).items():
                    # To open what is not closed leaves a speed or a valve's setting as it is.
                    now = settings.get(name, links.by_id[name].setting)
                    is_off = now == "closed" or (now == 0 and isinstance(links.by_id[name], Pump))
                    settings[name] = setting if setting != "open" or is_off else now
            for name, pattern in links.speed_patterns.items():
                settings[name] = model.times.factor(pattern, time)
            settings |= {each.link: each.setting for each in self._scheduled if each.acts_at(time)}
            if time in wanted:
                changed = (with_setting(links.by_id[name], to) for name, to in settings.items())
                found[time] = {k.id: k.setting for k in changed if k != links.by_id[k.id]}
            since = time
        return found

    def _read(self, entry: Entry) -> None:
        model = self._model
        link = entry.known(1, "link", model.links.by_id)
        setting = model.links.setting(entry, 2, link, is_control=True)
        if entry.says("TIME", at=4):
            self._scheduled.append(Scheduled(link, setting, seconds_in(entry, 5)))
            return
        if entry.says("CLOCKTIME", at=4):
            first = (seconds_in(entry, 5) - model.times.clock_start) % DAY
            self._scheduled.append(Scheduled(link, setting, first, is_daily=True))
            return
        node = entry.known(5, "node", model.ground)
        above = keyword(entry, 6, "comparison", ("ABOVE", "BELOW")) == "ABOVE"
        units, value = model.settings.units, entry.number(7, "the level")
        if node not in self._heads:
            head = model.ground[node] + value * units.pressure.size
            levels = (head, None) if above else (None, head)
            self.on_pressure.append(Control(link, setting, node, *levels))
            return
        excess = self._heads[node] - model.ground[node] - value * units.length.size
        # EPANET compares volumes, and a reservoir's is always equal to the control's.
        if node not in self._tanks or (excess >= -1e-9 if above else excess <= 1e-9):
            self._scheduled.append(Scheduled(link, setting, None))
