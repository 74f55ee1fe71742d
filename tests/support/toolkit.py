"""A study's loadings and designs in the EPANET toolkit, with nothing of bnc's in between."""

import copy
import math
import warnings
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests.support.studies import HOUR

TRICKLE = 0.003
"""In L/s: EPANET's tolerance for a flow."""
TRIALS = 100
ACCURACIES = 1e-7, 1e-5, 1e-4
"""Beside a shut link, rounding often keeps EPANET from the first."""


class Scene(NamedTuple):
    """One loading."""

    name: str
    time: int = 0
    fire: str | None = None
    outage: str | None = None
    rows: tuple = ()
    """Those of `--loadings`."""


class State(NamedTuple):
    """In SI."""

    heads: np.ndarray
    """By junction."""
    speeds: np.ndarray
    """By pipe."""
    is_still: np.ndarray
    """By junction: whether no water reaches it. Trickles through shut links then give its head."""
    flows: dict


class Toolkit(AbstractContextManager):
    """A design gives diameters in metres by pipe. That of a `parallel` pipe is the new one's."""

    def __init__(self, study, folder):
        from epanet import toolkit

        self._en, self._study, self._folder, self._projects = toolkit, study, folder, {}
        hours, flags = study.flags.get("hours", [0]), study.flags
        times = study.times if hours == "all" else sorted(round(hour * HOUR) for hour in hours)
        self.scenes = [Scene(f"hour {t // HOUR}:{t % HOUR // 60:02}", t) for t in times]
        demands = [self._full_demands(scene) for scene in self.scenes]
        peak = times[int(np.argmax(np.round(np.sum(demands, axis=1), 9)))]
        for name in dict.fromkeys(row["loading"] for row in flags.get("loadings", ())):
            rows = tuple(row for row in flags["loadings"] if row["loading"] == name)
            self.scenes.append(Scene(name, rows=rows))
        for name in flags.get("fire_nodes", study.ground) if "fire_flow" in flags else ():
            self.scenes.append(Scene(f"fire at {name}", peak, fire=name))
        for name in flags.get("outages", ()):
            self.scenes.append(Scene(f"outage of {name}", peak, outage=name))
        self._draws = (np.array([self._full_demands(s) for s in self.scenes]) > 0).any(axis=0)
        self._draws |= np.isin(list(study.ground), [s.fire for s in self.scenes if s.fire])

    def __exit__(self, *_):
        for project in self._projects.values():
            self._en.closeH(project)
            self._en.close(project)
            self._en.deleteproject(project)

    @staticmethod
    def diameters(network, design):
        sizes = zip(network.pipes, network.sizes(design), strict=True)
        return {pipe.id: size.diameter for pipe, size in sizes if len(pipe.options) > 1}

    def judge(self, network, design):
        """Whether the design meets every loading, or None if EPANET cannot tell; and where bnc's
        heads differ from EPANET's."""
        names, verdict, differences = [each.name for each in network.loadings], True, []
        for scene in self.scenes:
            state = self.sure_state(scene, self.diameters(network, design))
            if state and scene.name in names:
                heads = network.analyse(design, names.index(scene.name)).heads
                differences += [f"{scene.name}: {d}" for d in [difference(state, heads)] if d]
            meets = state and self._meets(scene, state)
            if meets is False:
                return False, differences
            verdict = verdict and meets
        return verdict, differences

    def _meets(self, scene, state):
        least, most = self.limits(scene)
        spare = np.minimum(state.heads - least, most - state.heads)
        doubt = np.where(state.is_still & np.isfinite(spare), math.inf, _accuracy(state))
        speed = self._study.flags.get("max_velocity", math.inf) - state.speeds.max()
        if (spare < -doubt).any() or speed < -0.01:
            return False
        return bool((spare > doubt).all() and speed > 0.01 and abs(state.heads).max() < 900) or None

    def sure_state(self, scene, design):
        """As `state`, but None too if EPANET's answer rests on the course of its iteration."""
        state, study = self.state(scene, design), self._study
        for link in study.links.values() if state else ():
            # Once its flow has been near zero, constant power never starts again.
            if link.words[0] == "POWER" and state.flows[link.name] < TRICKLE * study.litre:
                return None
        if state and any(" NODE J" in line for _, _, line in study.operations):
            other = self.state(scene, design, settles_first=True)
            return None if other is None or difference(state, other.heads) else state
        return state

    def limits(self, scene):
        """The least and the greatest head, by junction."""
        flags, names = self._study.flags, list(self._study.ground)
        least = np.full(len(names), float(flags["min_pressure"]))
        most = np.full(len(names), flags.get("max_pressure", math.inf))
        if flags.get("pressure_at") == "demand":
            least[~self._draws] = -math.inf
        for row in flags.get("pressures", ()):
            least[names.index(row["junction"])] = row["min_pressure"]
        if scene.fire and "fire_pressure" in flags:
            least[np.isfinite(least)] = flags["fire_pressure"]
        for row in scene.rows:
            at = names.index(row["junction"])
            least[at] = row.get("min_pressure", least[at])
        ground = np.array(list(self._study.ground.values())) / self._study.metre
        return ground + least, ground + most

    def state(self, scene, design, *, settles_first=False):
        """None if EPANET does not converge, or if its answer breaks the network's equations.

        With `settles_first`, the controls on pressures wait until all else has its status.
        """
        en, study = self._en, self._study
        runs = (self._run(scene, design, accuracy, settles_first) for accuracy in ACCURACIES)
        project = next(filter(None, runs), None)
        if project is None:
            return None
        junctions = range(1, len(study.ground) + 1)
        heads = np.array([en.getnodevalue(project, i, en.HEAD) for i in junctions]) / study.metre
        surplus = np.zeros(en.getcount(project, en.NODECOUNT) + 1)
        surplus[junctions] = [-en.getnodevalue(project, i, en.DEMAND) for i in junctions]
        speeds, flows, passing, trickle = [], {}, np.zeros(len(surplus)), TRICKLE * study.litre
        for k in range(1, en.getcount(project, en.LINKCOUNT) + 1):
            flow = flows[en.getlinkid(project, k)] = en.getlinkvalue(project, k, en.FLOW)
            surplus[ends := en.getlinknodes(project, k)] += -flow, flow
            passing[ends] += abs(flow)
            if en.getlinktype(project, k) == en.PUMP and flow < -trickle:
                return None
            if en.getlinktype(project, k) <= en.PIPE:
                speeds.append(en.getlinkvalue(project, k, en.VELOCITY) / study.metre)
        # A shut link reports no flow, though it may carry a demand at a vast loss.
        if np.abs(surplus[junctions]).max() > trickle and np.abs(heads).max() < 1e4:
            return None
        return State(heads, np.array(speeds), passing[junctions] < 10 * trickle, flows)

    def _full_demands(self, scene):
        en = self._en
        self._run(scene, {}, ACCURACIES[-1])
        project = self._project(scene, ())
        return [
            en.getnodevalue(project, i + 1, en.FULLDEMAND) for i in range(len(self._study.ground))
        ]

    def _run(self, scene, design, accuracy, settles_first=False):
        """Goes through the earlier hours for their timers and rules. Only at the scene's time does
        the fire start, and do the controls on pressures act."""
        en, study, beside = self._en, self._study, self._study.flags.get("parallel", ())
        project = self._project(scene, tuple(name for name in beside if design.get(name)))
        for name, diameter in design.items():
            if diameter:
                link = en.getlinkindex(project, f"{name}b" if name in beside else name)
                en.setlinkvalue(project, link, en.DIAMETER, diameter * 1000 * study.millimetre)
        controls = {
            k: control
            for k in range(1, en.getcount(project, en.CONTROLCOUNT) + 1)
            if 0 < (control := en.getcontrol(project, k))[3] <= len(study.ground)
        }
        tanks = {en.getnodeindex(project, name): 0 for name in study.tanks}
        tanks = {i: self._levels(en.getnodeid(project, i))[1] for i in tanks}

        lines = [
            line for name, at, line in study.operations if at == "CONTROLS" and name != scene.outage
        ]

        def arm(is_due, is_burning):
            for k, (kind, link, setting, node, level) in controls.items():
                never = 1e30 if kind == en.HILEVEL else -1e30
                if en.getlinktype(project, link) == en.GPV:  # `getcontrol` gives its curve.
                    setting = float(" OPEN " in lines[k - 1])
                en.setcontrol(project, k, kind, link, setting, node, level if is_due else never)
            if scene.fire:
                node = en.getnodeindex(project, scene.fire)
                flow = study.flags["fire_flow"] * is_burning
                en.setbasedemand(project, node, en.getnumdemands(project, node), flow)

        def solved():
            try:
                en.runH(project)
            except Exception:  # The toolkit has no class of its own.
                return False
            return en.getstatistic(project, en.ITERATIONS) < TRIALS

        en.setoption(project, en.ACCURACY, accuracy)
        en.initH(project, en.INITFLOW)
        now, is_sound = 0, True
        with warnings.catch_warnings(record=True):
            arm(False, False)
            while now < scene.time:
                solved()
                is_sound &= not self._misleads_a_rule(project)
                now += (step := en.nextH(project))
                assert step
                for node, level in tanks.items():
                    en.setnodevalue(project, node, en.TANKLEVEL, level)
            assert now <= scene.time
            if settles_first:
                arm(False, True)
                solved()
            arm(True, True)
            return project if is_sound and solved() else None

    def _misleads_a_rule(self, project):
        """A rule takes a link that has shut itself for one that is closed. bnc decides the rules
        before it knows the design, so it cannot follow that."""
        en = self._en
        for name, section, _ in self._study.operations:
            link = en.getlinkindex(project, name)
            if section == "RULES" and self._study.links[name].kind in ("PRV", "PSV", "PUMP"):
                status, setting = (
                    en.getlinkvalue(project, link, k) for k in (en.STATUS, en.SETTING)
                )
                if setting and not status:
                    return True
        return False

    def _levels(self, tank):
        """With `--tank-level min`, a tank can still supply."""
        elevation, _, least, most = levels = self._study.tanks[tank]
        return (elevation, least, 0, most) if "tank_level" in self._study.flags else levels

    def _project(self, scene, doubled):
        key = scene.name if scene.fire or scene.outage or scene.rows else None, doubled
        if key not in self._projects:
            en, path = self._en, self._folder / f"scene{len(self._projects)}.inp"
            path.write_text(self._edited(scene, doubled).text())
            project = en.createproject()
            en.open(project, str(path), f"{path}.rpt", "")
            en.setoption(project, en.TRIALS, TRIALS)
            en.setoption(project, en.UNBALANCED, 0)
            en.setreport(project, "MESSAGES NO")
            en.openH(project)
            self._projects[key] = project
        return self._projects[key]

    def _edited(self, scene, doubled):
        study = copy.deepcopy(self._study)
        study.tanks = {name: self._levels(name) for name in study.tanks}
        for row in scene.rows:
            study.demands[row["junction"]] = [(row["demand"], "ONE")]
        if scene.fire:
            study.demands[scene.fire].append((0, "ONE"))
        if link := study.links.get(scene.outage):
            study.operations = [each for each in study.operations if each[0] != link.name]
            link.pattern = None
            if link.kind == "PIPE":
                link.words[4] = "Closed"
            else:
                link.status = "CLOSED"
        for name in doubled:
            old = study.links[name]
            words = [*old.words[:3], 0, old.words[4]]
            study.links[f"{name}b"] = replace(old, name=f"{name}b", words=words)
        return study


def _accuracy(state):
    """In metres. EPANET's constants are rounded differently in each unit of flow."""
    return 0.005 + 2e-4 * np.abs(state.heads - 70).max()


def difference(state, heads):
    """Heads beyond any limit need not agree."""
    heads = heads[: len(state.heads)]
    if min(np.abs(heads).max(), np.abs(state.heads).max()) > 500:
        return None
    errors = np.abs(heads - state.heads) * ~state.is_still
    if errors[worst := errors.argmax()] > _accuracy(state):
        return f"junction J{worst} has a head of {heads[worst]}, and {state.heads[worst]} in EPANET"
    return None
