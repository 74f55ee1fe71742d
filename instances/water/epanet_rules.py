"""An EPANET file's [RULES], as far as time, demand and the tanks' levels decide them."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from bnc.instances.water.epanet_file import Entry
from bnc.instances.water.epanet_model import Model
from bnc.instances.water.epanet_settings import keyword
from bnc.instances.water.epanet_times import DAY, seconds_in
from bnc.water.problem.elements import Setting

_TOLERANCE = 1e-3
"""EPANET's, in the file's units. It makes "<" true at equality, and "<=" false."""
_RELATIONS: dict[str, tuple[Callable[[float, float], bool], Callable[[float], bool]]] = {
    "<>": (operator.ne, lambda excess: abs(excess) >= _TOLERANCE),
    "<=": (operator.le, lambda excess: excess <= -_TOLERANCE),
    ">=": (operator.ge, lambda excess: excess >= _TOLERANCE),
    "=": (operator.eq, lambda excess: abs(excess) <= _TOLERANCE),
    "<": (operator.lt, lambda excess: excess <= _TOLERANCE),
    ">": (operator.gt, lambda excess: excess >= -_TOLERANCE),
}
"""How times compare, and how other figures do."""
_WORDS = {"IS": "=", "NOT": "<>", "BELOW": "<", "ABOVE": ">"}


class Premise(NamedTuple):
    is_alternative: bool
    """Whether OR joins it to the one before."""
    subject: str | None
    """TIME, CLOCKTIME, DEMAND or HEAD. None if it asks for a result of the analysis."""
    relation: str = "="
    value: float = 0.0
    source: str = ""
    unit: float = 1.0
    """Of the value, in SI."""


@dataclass
class Rule:
    name: str
    premises: list[Premise] = field(default_factory=list)
    actions: dict[bool, list[tuple[str, Setting]]] = field(default_factory=dict)
    """By whether the premises hold."""
    priority: float = 0.0
    is_enabled: bool = True


class Rules:
    def __init__(self, model: Model) -> None:
        self._model, self._sources = model, {source.id for source in model.sources}
        self._clock_start = model.times.clock_start
        self._rules = [rule for rule in self._read() if rule.is_enabled]
        self.undecided: set[str] = set()
        """The names of those that were passed over."""

    def times(self, until: int) -> Iterator[int]:
        """EPANET asks the rules once each rule step. These are the steps at which one may turn."""
        if not self._rules:
            return
        step, marks = self._model.times.rule_step, self._model.times.steps(until)
        for premise in (premise for rule in self._rules for premise in rule.premises):
            if premise.subject == "TIME":
                marks.append(int(premise.value))
            elif premise.subject == "CLOCKTIME":
                for clock in int(premise.value), 0:
                    marks += range((clock - self._clock_start) % DAY, until + 1, DAY)
        for mark in marks:
            yield from (step * (mark // step + later) for later in (0, 1, 2))

    def actions(self, since: int, time: int, heads: Mapping[str, float]) -> dict[str, Setting]:
        """What the rules ask for in the step that ends at `time`. Of equals, the first one wins."""
        found: dict[str, Setting] = {}
        for rule in sorted(self._rules, key=lambda rule: -rule.priority):
            holds = self._holds(rule, since, time, heads)
            if holds is None:
                self.undecided.add(rule.name)
            for link, setting in [] if holds is None else rule.actions.get(holds, []):
                found.setdefault(link, setting)
        return found

    def _holds(self, rule: Rule, since: int, time: int, heads: Mapping[str, float]) -> bool | None:
        """OR binds more tightly than AND."""
        clauses: list[list[bool | None]] = []
        for premise in rule.premises:
            if not (premise.is_alternative and clauses):
                clauses.append([])
            clauses[-1].append(self._is_true(premise, since, time, heads))
        values = [True if True in each else None if None in each else False for each in clauses]
        return False if False in values else None if None in values else True

    def _is_true(
        self, premise: Premise, since: int, time: int, heads: Mapping[str, float]
    ) -> bool | None:
        if premise.subject is None:
            return None
        compare, accepts = _RELATIONS[premise.relation]
        if premise.subject == "DEMAND":
            return accepts(self._model.total_demand_at(since) / premise.unit - premise.value)
        if premise.subject == "HEAD":
            return accepts(heads[premise.source] / premise.unit - premise.value)
        ago = time - premise.value
        if premise.subject == "CLOCKTIME":
            ago = (ago + self._clock_start) % DAY
        if premise.relation in ("=", "<>"):
            return (0 <= ago < time - since) == (premise.relation == "=")
        now = (time + self._clock_start) % DAY if premise.subject == "CLOCKTIME" else time
        return compare(now, premise.value)

    def _read(self) -> list[Rule]:
        rules: list[Rule] = []
        branch: bool | None = None
        clauses = "RULE", "IF", "AND", "OR", "THEN", "ELSE", "PRIORITY", "DISABLED"
        for entry in self._model.sections["RULES"]:
            clause = keyword(entry, 0, "rule clause", clauses)
            if clause == "RULE":
                rules.append(Rule(entry.word(1, "the rule's id")))
                branch = None
            elif not rules:
                raise entry.error(f"expected RULE, found {entry.words[0][:40]!r}")
            elif clause == "PRIORITY":
                rules[-1].priority = entry.number(1, "the priority")
            elif clause == "DISABLED":
                rules[-1].is_enabled = False
            else:
                branch = {"THEN": True, "ELSE": False}.get(clause, branch)
                if branch is None:
                    rules[-1].premises.append(self._premise(entry, clause == "OR"))
                elif not entry.says("ACTIVE", at=5):
                    links = self._model.links
                    name = entry.known(2, "link", links.by_id)
                    setting = links.setting(entry, 5, name, is_control=True)
                    rules[-1].actions.setdefault(branch, []).append((name, setting))
        return rules

    def _premise(self, entry: Entry, is_alternative: bool) -> Premise:
        model, at = self._model, 3 if entry.says("SYST", at=1) else 4
        relation = keyword(entry, at, "relation", [*_RELATIONS, *_WORDS])
        relation, units = _WORDS.get(relation, relation), model.settings.units
        if at == 3:
            subject = keyword(entry, 2, "variable", ("TIME", "CLOCKTIME", "DEMAND"))
            value = entry.number(4, "the demand") if subject == "DEMAND" else seconds_in(entry, 4)
            return Premise(is_alternative, subject, relation, value, unit=units.flow.size)
        if not any(entry.says(kind, at=1) for kind in ("NODE", "JUNC", "RESER", "TANK")):
            entry.known(2, "link", model.links.by_id)
            return Premise(is_alternative, None)
        name = entry.known(2, "node", model.ground)
        said = [word for word in ("HEAD", "GRADE", "LEVEL", "PRES") if entry.says(word, at=3)]
        if name not in self._sources or not said:
            return Premise(is_alternative, None)
        unit = (units.pressure if said == ["PRES"] else units.length).size
        datum = model.ground[name] / unit if said[0] in ("LEVEL", "PRES") else 0.0
        value = datum + entry.number(5, "the value")
        return Premise(is_alternative, "HEAD", relation, value, name, unit)
