"""Small random EPANET files with every element, and loadings to size them for."""

from dataclasses import dataclass, field

import numpy as np

import bnc

FOOT, HOUR = 0.3048, 3600
PER_LITRE = {"LPS": 1.0, "CMH": 3.6, "GPM": 15.850323, "CFS": 0.035314667}
VALVES = ("PRV", "PSV", "FCV", "PBV", "TCV", "PCV", "GPV")
PUMPS = ("one-point", "three-point", "multi-point", "late curve", "constant power")
EXTRAS = (
    *("check valve", "closed pipe", "emitter", "leak", "pressure-driven", "supply"),
    *("tank", "full tank", "empty tank", "speed", "speed pattern", "head pattern"),
    *("timer", "level control", "pressure control", "rule"),
)
ELEMENTS = (*VALVES, *PUMPS, *EXTRAS)
_UNPROVABLE = (*(kind for kind in VALVES if kind != "TCV"), "pressure-driven", "pressure control")
PROVABLE = [each for each in ELEMENTS if each not in _UNPROVABLE]
"""Those that the checker of proofs has."""


@dataclass
class Link:
    name: str
    start: str
    end: str
    kind: str
    """A valve's type, PIPE or PUMP."""
    words: list
    """The rest of its line. A pipe's are length, diameter, roughness, minor loss and status."""
    status: object = None
    pattern: str | None = None


@dataclass
class Study:
    """Every figure is in the file's units, but for the flags, which are as bnc takes them."""

    units: str
    ground: dict = field(default_factory=dict)
    demands: dict = field(default_factory=dict)
    """By junction: base demands, each with its pattern."""
    tanks: dict = field(default_factory=dict)
    """The elevation, and the initial, least and greatest level."""
    links: dict = field(default_factory=dict)
    lines: dict = field(default_factory=dict)
    """By section."""
    operations: list = field(default_factory=list)
    """The link, the section and the text of each control and rule."""
    times: list = field(default_factory=list)
    """Those that `--hours all` stands for."""
    flags: dict = field(default_factory=dict)

    @property
    def metre(self):
        return 1.0 if self.units in ("LPS", "CMH") else 1 / FOOT

    @property
    def litre(self):
        return PER_LITRE[self.units]

    @property
    def millimetre(self):
        return 1.0 if self.metre == 1 else 1 / 25.4

    def add(self, section, *words):
        self.lines.setdefault(section, []).append(words)

    def text(self):
        sections = {name: [] for name in ("JUNCTIONS", "RESERVOIRS", "TANKS", "PIPES", "PUMPS")}
        sections |= {name: [] for name in ("VALVES", "DEMANDS", "STATUS", "CONTROLS", "RULES")}
        sections |= {name: list(lines) for name, lines in self.lines.items()}
        for name, level in self.ground.items():
            sections["JUNCTIONS"].append((name, level))
            sections["DEMANDS"] += [(name, *demand) for demand in self.demands[name]]
        # So wide that no level moves, as in bnc's model.
        sections["TANKS"] = [(name, *levels, 1e6, 0) for name, levels in self.tanks.items()]
        for link in self.links.values():
            section = {"PIPE": "PIPES", "PUMP": "PUMPS"}.get(link.kind, "VALVES")
            pattern = ("PATTERN", link.pattern) if link.pattern else ()
            sections[section].append((link.name, link.start, link.end, *link.words, *pattern))
            sections["STATUS"] += [(link.name, link.status)] * (link.status is not None)
        for _, section, line in self.operations:
            sections[section].append((line,))
        return "".join(
            f"[{name}]\n" + "".join(" ".join(map(str, words)) + "\n" for words in lines)
            for name, lines in sections.items()
        )

    def read(self, folder, **flags):
        path = folder / "study.inp"
        path.write_text(self.text())
        return bnc.read(path, **self.flags | flags)


def random_study(seed, elements=None, *, loadings=True, sized=4):
    """Its minimum pressure is 0. Without `elements`, it has a few of any kind."""
    rng = np.random.default_rng([seed, 13])
    if elements is None:
        elements = [str(each) for each in rng.choice(ELEMENTS, rng.integers(0, 7))]
    drawer = _Drawer(rng, elements)
    drawer.draw_flags(loadings, sized)
    return drawer.study


def limited_study(seed, folder, spare=1.0, **how):
    """The study and its network, with limits that some design meets by up to `spare` metres."""
    study, rng = random_study(seed, **how), np.random.default_rng([seed, 14])
    network, flags, names = study.read(folder), study.flags, list(study.ground)
    loadings = range(len(network.loadings))
    ground = np.array([junction.elevation for junction in network.junctions])
    for _ in range(10):
        design = np.maximum(rng.integers(network.counts), rng.integers(network.counts))
        if network.evaluate(design) is not None:
            break
    heads = np.array([network.analyse(design, k).heads[: len(names)] for k in loadings])
    pressures = (heads - ground).clip(-10, 500)
    has_limit = np.isfinite(network.conditions[0].min_head[: len(names)])
    burns = np.array([loading.name.startswith("fire") for loading in network.loadings])

    def below(values):
        return float(np.min(values, initial=500) - spare * rng.random())

    if burns.any() and rng.random() < 0.5:
        flags["fire_pressure"] = below(pressures[burns][:, has_limit])
    usual = pressures[~burns] if "fire_pressure" in flags else pressures
    flags["min_pressure"] = below(usual[:, has_limit])
    own = [k for k in np.flatnonzero(has_limit) if rng.random() < 0.5]
    if own and rng.random() < 0.6:
        flags["pressures"] = [
            {"junction": names[k], "min_pressure": below(usual[:, k])} for k in own
        ]
    for row in flags.get("loadings", ()):
        if rng.random() < 0.4:
            at = [loading.name for loading in network.loadings].index(row["loading"])
            row["min_pressure"] = below(pressures[at, names.index(row["junction"])])
    if rng.random() < 0.2:
        flags["max_pressure"] = -below(-pressures)
    if rng.random() < 0.2:
        fastest = max(network.velocities(design, k).max() for k in loadings)
        flags["max_velocity"] = max(float(fastest), 0.01) * (1 + 0.2 * spare)
    if rng.random() < 0.1 and "max_pressure" not in flags:
        flags["min_pressure"] += 10 * rng.random()
    return study, study.read(folder)


def all_designs(network):
    """From the cheapest up."""
    designs = np.indices(network.counts).reshape(len(network.counts), -1).T
    return designs[np.argsort(network.cost[network.first[:-1] + designs].sum(axis=1))]


class _Drawer:
    """Thinks in metres and litres per second."""

    def __init__(self, rng, elements):
        self.rng = rng
        # In SI units, EPANET has constant power wrong.
        units = self.one(list(PER_LITRE)[2 * ("constant power" in elements) :])
        self.study = study = Study(units)
        self.litre, self.metre = study.litre, study.metre
        self.pressure = 1.0 if self.metre == 1 else 0.4333 / FOOT
        formula = self.one(["H-W", "H-W", "D-W", "C-M"])
        self.roughness = {"H-W": 120, "D-W": 0.2, "C-M": 0.012}[formula]
        study.add("OPTIONS", "Units", units)
        study.add("OPTIONS", "Headloss", formula)
        self.regulated = set()
        self.draw_times()
        self.draw_pipes([each for each in elements if each in PUMPS][:1])
        for element in sorted(elements, key=ELEMENTS.index):
            if element in VALVES:
                self.draw_valve(element)
            elif element not in PUMPS:
                getattr(self, f"draw_{element.replace(' ', '_').replace('-', '_')}")()
        for kind in [each for each in elements if each in PUMPS][1:]:
            first = self.of_kind("PUMP")[0]
            beside = self.chance(0.5)
            ends = (first.start, first.end) if beside else self.place()
            self.draw_pump(kind, *ends, 60 if beside else 15)

    def chance(self, share):
        return self.rng.random() < share

    def one(self, items):
        return list(items)[self.rng.integers(len(items))]

    def some(self, items, most):
        return self.rng.permutation(list(items))[: self.rng.integers(1, most + 1)].tolist()

    def between(self, low, high, unit=1.0):
        return float(f"{self.rng.uniform(low, high) * unit:.5g}")

    def of_kind(self, kind):
        return [link for link in self.study.links.values() if link.kind == kind]

    def link(self, kind, start, end, *words):
        name = f"{kind}{len(self.study.links)}"
        self.study.links[name] = Link(name, start, end, kind, list(words))
        return self.study.links[name]

    def pipe(self, start, end):
        diameter = round(self.one([100, 150, 200]) * self.study.millimetre, 3)
        length, minor = self.between(200, 1500, self.metre), self.one([0, 0, 5])
        return self.link("PIPE", start, end, length, diameter, self.roughness, minor, "Open")

    def junction(self, demand):
        name = f"J{len(self.study.ground)}"
        self.study.ground[name] = self.between(0, 20, self.metre)
        self.study.demands[name] = [
            (self.between(1, 8, self.litre), self.one(["DAY", "NIGHT", "ONE"]))
            for _ in range(demand)
        ]
        return name

    def pattern(self, name, low, high, zeros=0.0):
        factors = [self.between(low, high) for _ in range(self.rng.integers(2, 5))]
        self.study.add("PATTERNS", name, *(f * (not self.chance(zeros)) for f in factors))
        return name

    def curve(self, points, x_unit, y_unit):
        name = f"C{len(self.study.lines.get('CURVES', ()))}"
        for x, y in points:
            self.study.add("CURVES", name, f"{x * x_unit:.6g}", f"{y * y_unit:.6g}")
        return name

    def draw_times(self):
        step, start = self.one([1, 1, 2]), self.one([0, 0, 1, 3])
        self.clock = self.one([0, 6, 22])
        for words in (
            ("Duration", 4),
            ("Hydraulic Timestep", "0:30"),
            ("Report Timestep", "0:30"),
            ("Pattern Timestep", step),
            ("Pattern Start", start),
            ("Start ClockTime", self.clock),
        ):
            self.study.add("TIMES", *words)
        self.study.times = [h * HOUR for h in range(5) if not h or (h + start) % step == 0]
        self.pattern("DAY", 0.4, 1.6)
        self.pattern("NIGHT", 0.2, 1.3, zeros=0.15)
        self.study.add("PATTERNS", "ONE", 1)

    def draw_pipes(self, pumps):
        """A tree from a reservoir, and chords."""
        names = [self.junction(self.one([1, 1, 1, 2, 0])) for _ in range(self.rng.integers(2, 5))]
        names.append(self.junction(1))
        self.study.add("RESERVOIRS", "R", self.between(*(5, 25) if pumps else (65, 85), self.metre))
        inlet = "R"
        if pumps:
            self.draw_pump(pumps[0], "R", inlet := self.junction(0), 60)
        self.pipe(inlet, names[0])
        for k, name in enumerate(names[1:], 1):
            self.pipe(self.one(names[:k]), name)
        for _ in range(self.rng.integers(0, 4)):
            self.pipe(*self.rng.choice([inlet, *names], 2, replace=False).tolist())
        if self.chance(0.25):
            self.study.add("RESERVOIRS", "S", self.between(50, 80, self.metre))
            self.pipe("S", self.one(names))

    def place(self):
        """The ends of a device, which is in series with an old pipe, or with a new one."""
        free = [name for name in self.study.ground if name not in self.regulated]
        pipes = [pipe for pipe in self.of_kind("PIPE") if pipe.end in free]
        if pipes and self.chance(0.7):
            pipe = self.one(pipes)
        else:
            end = self.one(free) if free else self.junction(1)
            pipe = self.pipe(self.one([n for n in ["R", *self.study.ground] if n != end]), end)
        end, pipe.end = pipe.end, self.junction(0)
        return pipe.end, end

    def draw_pump(self, kind, start, end, lift):
        flow, head = self.between(12, 40), self.between(0.7 * lift, 1.2 * lift)
        if kind == "constant power":
            return self.link("PUMP", start, end, "POWER", round(flow * head / 100, 2))
        shape = {
            "one-point": [(1, 1)],
            "three-point": [(0, self.between(1.1, 1.5)), (1, 1), (2, self.between(0.1, 0.6))],
            "multi-point": [(0, 1.3), (0.5, self.between(1.05, 1.28)), (1, 1), (1.6, 0.5)],
            "late curve": [(0.4, 1.2), (1, 1), (1.8, 0.4)][: self.one([2, 3])],
        }[kind]
        curve = self.curve(shape, flow * self.litre, head * self.metre)
        return self.link("PUMP", start, end, "HEAD", curve)

    def valve_setting(self, kind):
        return self.between(
            *{
                "PRV": (25, 60, self.pressure),
                "PSV": (35, 65, self.pressure),
                "PBV": (0.5, 8, self.pressure),
                "FCV": (2, 25, self.litre),
                "TCV": (1, 200),
                "PCV": (10, 110),
            }[kind]
        )

    def draw_valve(self, kind):
        start, end = self.place()
        self.regulated |= {start, end}
        minor, curve = 3 if kind == "PCV" else self.one([0, 0, 2, 30]), []
        if kind == "GPV":
            points = [
                (0, self.one([0, 0, 1])),
                (5, self.between(1.2, 4)),
                (20, self.between(5, 20)),
            ]
            setting = self.curve(points, self.litre, self.metre)
        else:
            setting = self.valve_setting(kind)
        if kind == "PCV" and self.chance(0.5):
            curve = [self.curve([(20, 10), (60, self.between(30, 80)), (100, 100)], 1, 1)]
        diameter = round(self.one([80, 150]) * self.study.millimetre, 3)
        valve = self.link(kind, start, end, diameter, kind, setting, minor, *curve)
        if self.chance(0.1):
            valve.status = self.action(valve)

    def draw_check_valve(self):
        self.one(self.of_kind("PIPE")).words[4] = "CV"

    def draw_closed_pipe(self):
        self.pipe(*self.rng.choice(list(self.study.ground), 2, replace=False)).words[4] = "Closed"

    def draw_emitter(self):
        exponent = self.one([0.5, 0.5, 0.8, 1.2])
        if "EMITTERS" not in self.study.lines:
            self.study.add("OPTIONS", "Emitter Exponent", exponent)
            self.study.add("OPTIONS", "Backflow Allowed", self.one(["Yes", "No"]))
            for name in self.some(self.study.ground, 3):
                unit = self.litre / (40 * self.pressure) ** exponent
                self.study.add("EMITTERS", name, self.between(0.5, 6, unit))

    def draw_leak(self):
        for name in self.some([pipe.name for pipe in self.of_kind("PIPE")], 2):
            area, growth = self.between(1, 10), self.one([0, self.between(0.01, 0.1)])
            self.study.add("LEAKAGE", name, area / self.metre, growth / self.metre)

    def draw_pressure_driven(self):
        self.study.add("OPTIONS", "Demand Model PDA")
        self.study.add("OPTIONS", "Minimum Pressure", self.between(0, 25, self.pressure))
        self.study.add("OPTIONS", "Required Pressure", self.between(30, 60, self.pressure))
        self.study.add("OPTIONS", "Pressure Exponent", self.one([0.5, 0.5, 1.0]))

    def draw_supply(self):
        self.study.demands[self.one(self.study.ground)] = [(-self.between(1, 6, self.litre), "DAY")]

    def draw_tank(self, level=5):
        name = f"T{len(self.study.tanks)}"
        levels = (round(each * self.metre) for each in (level, 1, 9))
        self.study.tanks[name] = (self.between(45, 70, self.metre), *levels)
        self.pipe(*self.rng.permutation([name, self.one(self.study.ground)]).tolist())

    def draw_full_tank(self):
        self.draw_tank(9)

    def draw_empty_tank(self):
        self.draw_tank(1)

    def a_pump(self):
        pumps = self.of_kind("PUMP")
        return self.one(pumps) if pumps else self.draw_pump(self.one(PUMPS[:3]), *self.place(), 15)

    def draw_speed(self):
        pump, speed = self.a_pump(), self.between(0.8, 1.2)
        if self.chance(0.5):
            pump.status = speed
        else:
            pump.words[2:] = ["SPEED", speed]

    def draw_speed_pattern(self):
        pump = self.a_pump()
        pump.pattern = pump.pattern or self.pattern(f"OF{pump.name}", 0.8, 1.2, zeros=0.1)

    def draw_head_pattern(self):
        first, *others = self.study.lines["RESERVOIRS"]
        if len(first) == 2:
            self.study.lines["RESERVOIRS"] = [(*first, self.pattern("TIDE", 0.9, 1.1)), *others]

    def operated(self):
        """A device, or a new pipe. To close an old one would mostly cut a demand off."""
        devices = [link for link in self.study.links.values() if link.kind != "PIPE"]
        known = [self.study.links[name] for name, _, _ in self.study.operations]
        if devices + known and self.chance(0.7):
            return self.one(devices + known)
        pipe = self.pipe(*self.rng.choice(["R", *self.study.ground], 2, replace=False).tolist())
        pipe.words[4] = self.one(["Open", "Closed"])
        return pipe

    def action(self, link):
        if link.kind in ("PIPE", "GPV") or self.chance(0.4):
            return self.one(["OPEN", "CLOSED"])
        return self.between(0.8, 1.2) if link.kind == "PUMP" else self.valve_setting(link.kind)

    def control(self, condition, link=None):
        link = link or self.operated()
        action = self.action(link)
        if link.kind == "PCV" and " NODE J" in condition:
            # There EPANET changes the setting, but keeps the old one's loss.
            action = self.one(["OPEN", "CLOSED"])
        line = f"LINK {link.name} {action} {condition}"
        self.study.operations.append((link.name, "CONTROLS", line))
        return link

    def clock_time(self):
        hour = (self.clock + self.rng.integers(4)) % 24
        return f"{hour % 12 or 12}:{self.one(['00', '20'])} {'PM' if hour >= 12 else 'AM'}"

    def draw_timer(self):
        link = None
        for _ in range(self.rng.integers(1, 4)):
            times = f"TIME {self.one([0, 1, 1.25, 2, 3])}", f"CLOCKTIME {self.clock_time()}"
            link = self.control(f"AT {self.one(times)}", link)

    def a_level(self):
        if not self.study.tanks:
            self.draw_tank()
        return (
            self.one(self.study.tanks),
            self.one(["ABOVE", "BELOW"]),
            self.between(0, 10, self.metre),
        )

    def draw_level_control(self):
        self.control("IF NODE {} {} {}".format(*self.a_level()))

    def draw_pressure_control(self):
        link, name = None, self.one(self.study.ground)
        for side in self.some(["ABOVE", "BELOW"], 2):
            level = self.between(*(45, 70) if side == "ABOVE" else (25, 55), self.pressure)
            link = self.control(f"IF NODE {name} {side} {level}", link)

    def premise(self):
        relation = self.one(["<", "<=", ">", ">=", "=", "<>"])
        match self.rng.integers(4):
            case 0:
                return f"SYSTEM TIME {relation} {self.one([1, 1.25, 2, 3])}"
            case 1:
                return f"SYSTEM CLOCKTIME {relation} {self.clock_time()}"
            case 2:
                return f"SYSTEM DEMAND {self.one('<>')} {self.between(5, 30, self.litre)}"
        return "TANK {} LEVEL {} {}".format(*self.a_level())

    def draw_rule(self):
        link = self.operated()

        def act():
            action = self.action(link)
            return (
                f"LINK {link.name} {'STATUS' if isinstance(action, str) else 'SETTING'} IS {action}"
            )

        for _ in range(self.rng.integers(1, 3)):
            lines = [f"RULE {len(self.study.operations)}", f"IF {self.premise()}"]
            lines += [
                f"{self.one(['AND', 'OR'])} {self.premise()}" for _ in range(self.one([0, 1, 2]))
            ]
            lines += [f"THEN {act()}", *[f"ELSE {act()}"] * self.chance(0.5)]
            lines += [f"PRIORITY {self.rng.integers(1, 4)}"] * self.chance(0.5)
            self.study.operations.append((link.name, "RULES", "\n".join(lines)))

    def draw_flags(self, loadings, sized):
        study, flags = self.study, self.study.flags
        operated = {name for name, _, _ in study.operations}
        usable = [
            link
            for link in study.links.values()
            if link.name not in operated and "Closed" not in link.words and link.status != "CLOSED"
        ]
        pipes = self.rng.permutation([k.name for k in usable if k.kind == "PIPE"]).tolist()
        # A control on a pressure leaves a pipe open in some design, so it can be sized.
        pipes[1:1] = [
            name
            for name, _, line in study.operations[-1:]
            if study.links[name].kind == "PIPE" and " NODE J" in line
        ]
        flags["sizes"] = [
            {"diameter_mm": mm, "cost_per_m": round(mm**1.4 * self.between(0.08, 0.12), 2)}
            for mm in (self.one([60, 90]), self.one([110, 130]), self.one([180, 250]))
        ]
        flags |= {"min_pressure": 0.0, "pipes": pipes[:sized]}
        if self.chance(0.25):
            flags["parallel"] = [flags["pipes"].pop(0)]
        if self.chance(0.25):
            flags |= {"keep_existing": True, "pipes": flags["pipes"][: max(sized - 1, 1)]}
        if self.chance(0.4):
            flags["pressure_at"] = "demand"
        if study.tanks and self.chance(0.25):
            flags["tank_level"] = "min"
        if not loadings:
            return
        if self.chance(0.7 if study.operations else 0.4):
            flags["hours"] = self.one(["all", self.some([0, 1, 1.5, 2, 3, 4], 3)])
        if self.chance(0.4):
            flags["fire_flow"] = self.between(3, 15, self.litre)
            if self.chance(0.6):
                flags["fire_nodes"] = self.some(study.ground, 3)
        if self.chance(0.25):
            spare = [k for k in usable if self.is_on_a_loop(k, usable) or self.chance(0.05)]
            spare = [link.name for link in spare if not link.pattern]
            flags |= {"outages": self.some(spare, 2)} if spare else {}
        if self.chance(0.25):
            flags["loadings"] = [
                {"loading": name, "junction": junction, "demand": self.between(0, 15, self.litre)}
                for name in self.some("ab", 2)
                for junction in self.some(study.ground, 2)
            ]

    def is_on_a_loop(self, link, links):
        """With all sources as one node."""
        ends = [{n if n in self.study.ground else "R" for n in (k.start, k.end)} for k in links]
        own = ends.pop(links.index(link))
        reached = {min(own)}
        for _ in ends:
            reached = reached.union(*(pair for pair in ends if pair & reached))
        return own <= reached
