"""The parts of an EPANET model that bnc cannot size around. None is ever ignored."""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from bnc.instances.water.epanet_file import Entry

MOST_NAMED = 8


def refuse_unmodelled(sections: Mapping[str, list[Entry]]) -> None:
    found = sorted(_unmodelled(sections), key=lambda pair: pair[0].line)
    if found:
        names = ", ".join(name for _, name in found[:MOST_NAMED])
        more = f" and {len(found) - MOST_NAMED} more" if len(found) > MOST_NAMED else ""
        raise found[0][0].error(f"bnc sizes gravity networks, and does not model {names}{more}")


def _unmodelled(sections: Mapping[str, list[Entry]]) -> Iterator[tuple[Entry, str]]:
    def name(entry: Entry, position: int = 0) -> str:
        return repr(entry.word(position, "the id")[:40])

    for entry in sections["PUMPS"]:
        yield entry, f"pump {name(entry)}"
    for entry in sections["VALVES"]:
        yield entry, f"valve {name(entry)}"
    for entry in sections["PIPES"]:
        if entry.says("CV", at=6) or entry.says("CV", at=7):
            yield entry, f"the check valve in pipe {name(entry)}"
    for entry in sections["EMITTERS"]:
        if entry.number(1, "the emitter's coefficient"):
            yield entry, f"the emitter at junction {name(entry)}"
    for entry in sections["LEAKAGE"]:
        if entry.number(1, "the leak area") or entry.number(2, "the leak expansion", 0.0):
            yield entry, f"the leakage from pipe {name(entry)}"
    for entry in sections["CONTROLS"]:
        yield entry, f"the control on link {name(entry, 1)}"
    for position, entry in enumerate(sections["RULES"]):
        if entry.says("RULE") or position == 0:
            yield entry, f"the control rule {name(entry, 1)}"
