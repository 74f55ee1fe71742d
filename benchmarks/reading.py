"""Measures the time and memory to read each format, at one and ten times its largest public file.

python -m benchmarks.reading PUBLIC_FOLDER

The files are generated to size. Growth is per byte, so 1.0 is linear.
"""

import argparse
import json
import math
import random
import tempfile
import time
import tracemalloc
from pathlib import Path

import networkx as nx

import bnc
from bnc.instances.source import Source

SIZES = [{"diameter_mm": 50 * k, "cost_per_m": k * k} for k in range(1, 11)]


def weight():
    return round(random.uniform(1, 100), 4)


def links(count):
    """A chain of nodes 1 to `count` + 1, with a loop closed at every fifth."""
    return [(k, k + 1) for k in range(1, count + 1)] + [(k - 4, k) for k in range(5, count, 5)]


def matrix(count):
    size = math.isqrt(count)
    upper = [[weight() * (i < j) for j in range(size)] for i in range(size)]
    rows = ([upper[i][j] + upper[j][i] for j in range(size)] for i in range(size))
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def edge_list(count):
    return "from,to,weight\n" + "".join(f"n{i},n{j},{weight()}\n" for i, j in links(count))


def by_networkx(generate_lines):
    def generate(count):
        graph = nx.Graph((i, j, {"weight": weight()}) for i, j in links(count))
        return "\n".join(generate_lines(graph))

    return generate


def node_link(count):
    edges = [{"source": i, "target": j, "weight": weight()} for i, j in links(count)]
    return json.dumps({"nodes": [{"id": k + 1} for k in range(count + 1)], "links": edges})


def matrix_market(count):
    entries = [f"{j} {i} {weight()}\n" for i, j in links(count)]
    size = f"{count + 1} {count + 1} {len(entries)}\n"
    return "%%MatrixMarket matrix coordinate real symmetric\n" + size + "".join(entries)


def laplacian_opt(count):
    edges = [[pair, weight()] for pair in links(count)]
    return json.dumps({"num_nodes": count + 1, "edges_to_augment": edges})


def g2o(count):
    upper = " ".join(str(100 * (i == j)) for i in range(6) for j in range(i, 6))
    pose = " ".join(str(weight()) for _ in range(7))
    return "".join(f"EDGE_SE3:QUAT {i} {j} {pose} {upper}\n" for i, j in links(count))


def water(count):
    options = [{"diameter": k / 20, "roughness": 130, "cost_per_length": k} for k in range(1, 11)]
    pipes = [
        {"id": f"{i}-{j}", "from": i, "to": j, "length": weight(), "options": options}
        for i, j in links(count)
    ]
    junctions = [{"id": k, "demand": 0.001, "min_head": 10} for k in range(2, count + 2)]
    law = {"coefficient": 10.7, "flow_exponent": 1.852, "diameter_exponent": 4.87}
    sources = [{"id": 1, "head": 50}]
    return json.dumps({"headloss": law, "sources": sources, "junctions": junctions, "pipes": pipes})


def epanet(count):
    junctions = "".join(f"{k:<16} {weight():<12} {1:<12}\n" for k in range(2, count + 2))
    pipes = "".join(
        f"{i}-{j:<16} {i:<16} {j:<16} {weight():<12} 200 130\n" for i, j in links(count)
    )
    return f"[JUNCTIONS]\n{junctions}[RESERVOIRS]\n1 200\n[PIPES]\n{pipes}[OPTIONS]\nUnits LPS\n"


def sdpa(count):
    places = [(i, j) for i in range(1, 11) for j in range(i, 11)]
    size = count // len(places)
    entries = (f"{k} 1 {i} {j} {weight()}\n" for k in range(size + 1) for i, j in places)
    return f"{size}\n1\n10\n{'1 ' * size}\n{''.join(entries)}"


def cbf(count):
    entries = "".join(f"{k} {k // 2} {weight()}\n" for k in range(3 * count))
    cones = f"CON\n{3 * count} {count}\n" + "Q 3\n" * count
    return f"VER\n1\nVAR\n{2 * count} 1\nF {2 * count}\n{cones}ACOORD\n{3 * count}\n{entries}"


def pairs(count):
    """Among 1,000 nodes."""
    return [[str(k % 1000), str((k + 1 + k // 1000) % 1000)] for k in range(count)]


def truss(count):
    nodes = {k: [k, weight()] for k in range(1000)}
    loads = {"fixed": ["0", "1"], "loads": [{"2": [0, 1]}], "volume": 1}
    return json.dumps({"kind": "truss", "nodes": nodes, "bars": pairs(count), **loads})


def resistor(count):
    currents = {"grounded": ["0"], "currents": [{"1": 1}], "total": 1}
    return json.dumps({"kind": "resistor", "arcs": pairs(count), **currents})


def result(count):
    figures = {"status": "optimal", "sense": "max", "objective": 1}
    return json.dumps({"format": 1, **figures, "solution": {"edges": links(count)}})


# The formats without a public file are measured from the largest graph in JSON.
FORMATS = {
    "Matrix": (matrix, "slam/*.json", bnc.read),
    "Edge list": (edge_list, "slam/*.json", bnc.read),
    "GraphML": (by_networkx(nx.generate_graphml), "slam/*.json", bnc.read),
    "GEXF": (by_networkx(nx.generate_gexf), "slam/*.json", bnc.read),
    "GML": (by_networkx(nx.generate_gml), "slam/*.json", bnc.read),
    "Pajek": (by_networkx(nx.generate_pajek), "slam/*.json", bnc.read),
    "Matrix Market": (matrix_market, "slam/*.json", bnc.read),
    "Node-link JSON": (node_link, "slam/*.json", bnc.read),
    "LaplacianOpt": (laplacian_opt, "slam/*.json", bnc.read),
    "g2o": (g2o, "slam/*.g2o", bnc.read),
    "Water JSON": (water, "water/*.json", bnc.read),
    "EPANET": (epanet, "epanet/*.inp", lambda path: bnc.read(path, sizes=SIZES, min_pressure=0)),
    "SDPA": (sdpa, "conic/*/*.dat-s*", bnc.read),
    "CBF": (cbf, "conic/*/*.cbf*", bnc.read),
    "Truss": (truss, "slam/*.json", bnc.read),
    "Resistor": (resistor, "slam/*.json", bnc.read),
    "Result": (result, "slam/*.json", bnc.read_result),
}


def of_size(generate, size):
    count = 1000
    for _ in range(2):
        count = count * size // len(generate(count))
    return generate(count)


def measure(read, path, repeats):
    """The file's megabytes, the least processor time, and the peak of megabytes allocated."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        read(path)
        times.append(time.process_time() - started)
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return path.stat().st_size / 1e6, min(times), peak / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("public", type=Path, help="the folder of public instances")
    public = parser.parse_args().public
    random.seed(0)
    print("| Format | File, MB | Seconds | Memory, MB | Growth of time | Growth of memory |")
    print("|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "instance")
        for name, (generate, pattern, read) in FORMATS.items():
            largest = max(len(Source.open(file).raw) for file in public.glob(pattern))
            rows = []
            for scale, repeats in (1, 2), (10, 1):
                path.write_text(of_size(generate, scale * largest))
                rows.append(measure(read, path, repeats))
            size, seconds, memory = (ten / one for one, ten in zip(*rows, strict=True))
            cells = [f"{a:.{k}f} → {b:.{k}f}" for a, b, k in zip(*rows, (2, 2, 0), strict=True)]
            print(f"| {name} | {' | '.join(cells)} | {seconds / size:.1f} | {memory / size:.1f} |")


if __name__ == "__main__":
    main()
