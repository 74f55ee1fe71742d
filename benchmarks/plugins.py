"""Times the compiled searches with an added cut family that returns no rows, and without it.

python -m benchmarks.plugins PUBLIC_FOLDER
"""

import argparse
from pathlib import Path

import bnc
from bnc.plugins import CutFamily

CASES = [
    ("connectivity/10_1.json", {"budget": 12}),
    ("connectivity/10_2.json", {"budget": 12}),
    ("slam/CSAIL.json", {"budget": 5}),
    ("water/hanoi.json", {}),
    ("water/foss_poly_0.json", {}),
]


class Nothing(CutFamily):
    name = "nothing"
    calls = 0

    def __init__(self, layout):
        pass

    def separate(self, point):
        Nothing.calls += 1
        return ()


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path)
    public = parser.parse_args().public
    # Loading the compiled code is start-up.
    for problem in (bnc.read("n8-1", budget=10), bnc.read("two-loop")):
        bnc.solve(problem, cuts=["default", Nothing])
    print("| Instance | Nodes | Calls | `default` (s) | With the family (s) | Ratio |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, options in CASES:
        Nothing.calls = 0
        plain, added = (
            bnc.solve(bnc.read(public / name, **options), cuts=cuts)
            for cuts in (None, ["default", Nothing])
        )
        if {plain.status, added.status} != {"optimal"}:
            raise SystemExit(f"{name} was not proven")
        alone, beside = plain.stats["seconds"], added.stats["seconds"]
        label = ", ".join([Path(name).stem, *(f"{edges} edges" for edges in options.values())])
        counts = f"{added.stats['nodes']:,} | {Nothing.calls:,}"
        print(f"| {label} | {counts} | {alone:.2f} | {beside:.2f} | {beside / alone:.2f} |")


if __name__ == "__main__":
    main()
