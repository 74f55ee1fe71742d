"""Proof files taken apart, changed and put together again."""

import json

import numpy as np

import bnc
from bnc.checker.steps import FIRST_LINE, Step, read_steps
from bnc.core.proof import step

EXTREMES = (0.0, -1.0, 1.0, 1e-320, 1e-160, 1e160, 1e308, -1e308)


def load(path):
    """The claim as a dictionary, and the steps."""
    with open(path, "rb") as file:
        file.readline()
        return json.loads(file.readline()), list(read_steps(file))


def save(path, claim, steps):
    body = b"".join(step(*each) for each in steps)
    path.write_bytes(FIRST_LINE + json.dumps(claim).encode() + b"\n" + body)
    return path


def claiming(problem, path, bound, steps):
    """The verdict on these steps in place of the file's, with no design."""
    claim = load(path)[0] | {"bound": bound, "objective": None, "solution": None}
    return bnc.check(problem, save(path.with_suffix(".changed"), claim, steps))


def mutated(rng, steps):
    """With one step dropped, doubled, moved, renamed or changed in one number."""
    steps, at, way = list(steps), int(rng.integers(len(steps))), rng.integers(9)
    rule, whole, real = steps[at].rule, steps[at].whole.copy(), steps[at].real.copy()
    if way == 0:
        return steps[:at] + steps[at + 1 :]
    if way == 1:
        return steps[: at + 1] + steps[at:]
    if way == 2:
        steps.insert(int(rng.integers(len(steps))), steps.pop(at))
        return steps
    if way == 3:
        rule = steps[rng.integers(len(steps))].rule
    elif way == 4:
        whole, real = (whole[:-1], real) if rng.random() < 0.5 else (whole, real[:-1])
    elif len(real) and (way < 7 or not len(whole)):
        k = rng.integers(len(real))
        real[k] = rng.choice(EXTREMES) if rng.random() < 0.4 else real[k] * rng.normal(1, 0.5)
    elif len(whole):
        k = rng.integers(len(whole))
        whole[k] = rng.choice([whole[k] - 1, whole[k] + 1, 0, -1, 2**31 - 1, -(2**31)])
    steps[at] = Step(rule, whole, real)
    return steps


def assert_true(verdict, optimum, sense="max"):
    """Whatever is accepted holds, given the optimum, or None if there is no design."""
    if not verdict.accepted:
        assert verdict.fault.isprintable() and verdict.bound is None and not verdict.infeasible
    elif optimum is None:
        assert verdict.objective is None
    else:
        sign, noise = 1 if sense == "max" else -1, 1e-11 * abs(optimum)
        assert not verdict.infeasible
        assert verdict.bound is None or sign * (verdict.bound - optimum) >= -noise
        assert verdict.objective is None or sign * (verdict.objective - optimum) <= noise


def proven(problem, path, **keywords):
    """Solves with a proof, which must show what the result says."""
    result = bnc.solve(problem, proof=path, **keywords)
    verdict = bnc.check(problem, path)
    assert verdict.accepted, verdict.fault
    assert verdict.infeasible == (result.status == "infeasible")
    for ours, theirs in (verdict.bound, result.bound), (verdict.objective, result.objective):
        assert (ours is None) == (theirs is None)
        assert ours is None or np.isclose(ours, theirs, rtol=1e-6, atol=0)
    assert result.status != "optimal" or verdict.gap <= 1e-6
    return result, verdict
