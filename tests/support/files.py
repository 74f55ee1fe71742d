"""One small file of each format, as the first release read and wrote them."""

from pathlib import Path

import bnc

FOLDER = Path(__file__).parents[1] / "instances" / "format-1"
WATER_OPTIONS = {
    "sizes": FOLDER / "sizes.csv",
    "pressures": FOLDER / "pressures.csv",
    "min_pressure": 30,
}
INSTANCES = {
    "matrix.csv": {},
    "labelled.csv": {"max_degree": 2},
    "edges.csv": {"cost_budget": 10},
    "laplacian.json": {},
    "poses.g2o": {"budget": 1},
    "water.json": {},
    "town.inp": WATER_OPTIONS,
    "blocks.dat-s": {},
    "disc.cbf": {},
    "truss.json": {},
    "resistor.json": {},
}
SAMPLES = [*INSTANCES, "sizes.csv", "pressures.csv"]


def sample(name):
    return (FOLDER / name).read_text(encoding="utf-8")


def result_of(name):
    return FOLDER / "results" / f"{name.split('.')[0]}.json"


def read_as(name, path):
    """Reads `path` in the role that the sample `name` has."""
    if name in INSTANCES:
        return bnc.read(path, **INSTANCES[name])
    return bnc.read(FOLDER / "town.inp", **WATER_OPTIONS | {name.removesuffix(".csv"): path})


def save_workbook(path, **sheets):
    """Each sheet is a list of rows."""
    from openpyxl import Workbook

    book = Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path
