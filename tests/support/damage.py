"""Seeded damage to a file. Set BNC_FUZZ_ROUNDS for a longer run."""

import json
import os
import random
import re

import bnc
from tests.support.files import FOLDER

ROUNDS = int(os.environ.get("BNC_FUZZ_ROUNDS", "150"))
WORDS = [
    *("", "0", "1", "2", "-1", "-0", "0.5", "1,5", "1.234", "007", "1e-320", "1e-35", "1e35"),
    *("1e200", "1e308", "1e999", "nan", "inf", "4294967296", "9" * 30, "9" * 5000, "²", "٣", "x"),
    *('"', ",", ";", "\t", " ", "\n", "\r", "#", "*", "-", "[", "]", "{", "}", "\x1b[2J", "\u2028"),
]
VALUES = [
    *(None, True, 0, 1, -1, 2, 0.5, 1e-320, 1e-35, 1e35, 1e200, 10**30, 10**400, float("nan")),
    *("", "a", "1", "a\nb", "\ud800", [], [[]], [1], [1, 2], [[1, 2]], ["a", "b"], {}, {"a": 1}),
]


def damage_bytes(rng, data):
    at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
    ways = (
        data[:at],
        data[at:],
        data[:at] + data[other:],
        data[:at] + rng.randbytes(rng.randint(1, 2)) + data[at + 1 :],
    )
    return rng.choice(ways)


def damage_words(rng, data):
    parts = re.split(rb'([\s,;:\[\]{}"]+)', data)
    parts[rng.randrange(len(parts))] = rng.choice([rng.choice(WORDS).encode(), rng.choice(parts)])
    return b"".join(parts)


def damage_lines(rng, data):
    lines = data.split(b"\n")
    at = rng.randrange(len(lines))
    lines[at : at + rng.randint(0, 2)] = rng.choices(lines, k=rng.randint(0, 1))
    return b"\n".join(lines)


def damage_value(rng, value):
    if not isinstance(value, dict | list) or not value or rng.random() < 0.12:
        return rng.choice(VALUES)
    key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
    value = value.copy()
    if rng.random() < 0.08:
        del value[key]
    else:
        value[key] = damage_value(rng, value[key])
    return value


def damaged(rng, data):
    if data.startswith(b"{") and rng.random() < 0.7:
        document = json.loads(data)
        if "solution" in document and rng.random() < 0.6:
            key = rng.choice(["solution", "solution", "options"])
            return json.dumps(document | {key: damage_value(rng, document[key])}).encode()
        return json.dumps(damage_value(rng, document)).encode()
    for _ in range(rng.choice([1, 1, 2, 5])):
        data = rng.choice([damage_bytes, damage_words, damage_words, damage_lines])(rng, data)
    return data


def fuzz(original, path, use, rounds):
    rng, data, refused = random.Random(original.name), original.read_bytes(), 0
    for _ in range(rounds):
        path.write_bytes(damaged(rng, data))
        try:
            use(path)
        except bnc.InputError as error:
            assert str(error).isprintable() and len(str(error)) < 1000, path.read_bytes()
            assert str(error).startswith((str(path), str(FOLDER), "--pressures")), path.read_bytes()
            refused += 1
        except Exception as error:
            error.add_note(repr(path.read_bytes()[:2000]))
            raise
    assert refused > rounds / 10
