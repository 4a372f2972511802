"""Holds the source to its rules of inclusion: no two folders include each other, directly or
through others, and no two modules do. A module is a header with the source file of the same name.
Nor may a source file lie loose in a layer, outside its rooms."""

import re
import sys
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

LAYERS = ("solver", "storage", "server", "api")
ENTRY = Path("server/main.c")  # it joins the layers, and so may include any


def includes(root):
    """{file: the project's files that it includes}"""
    files = [path for layer in LAYERS for path in sorted((root / layer).rglob("*.[ch]"))
             if "node_modules" not in path.parts]
    return {path.relative_to(root): [Path(name) for name in
                                     re.findall(r'^#include "(.+)"', path.read_text(), re.M)]
            for path in files if path.relative_to(root) != ENTRY}


def circles(graph, unit):
    """A line for each circle among the units that the files belong to, with the includes in it."""
    edges = {}
    for source, targets in graph.items():
        for target in targets:
            if unit(source) != unit(target):
                edges.setdefault(unit(source), {})[unit(target)] = f"{source} includes {target}"
    found = []
    while True:
        try:
            TopologicalSorter(edges).prepare()
            return found
        except CycleError as error:
            circle = error.args[1][::-1]
            found.append("a circle: " + "; ".join(edges[a][b] for a, b in zip(circle, circle[1:])))
            del edges[circle[0]][circle[1]]


def breaches(graph):
    loose = [f"{path} lies in no room" for path in graph if len(path.parts) == 2]
    return (loose + circles(graph, lambda path: path.parent) +
            circles(graph, lambda path: path.with_suffix("")))


def test_itself():
    def found(**graph):
        return breaches({Path(f"api/{name.replace('_', '/')}.c"): [Path(f"api/{target}.h")]
                         for name, target in graph.items()})
    assert not found(a_x="b/y", b_y="c/z", a_w="a/x")
    assert found(a_x="b/y", b_z="c/u", c_v="a/w") and found(a_x="a/y", a_y="a/x")
    assert found(x="b/y")


if __name__ == "__main__":
    test_itself()
    lines = breaches(includes(Path(__file__).resolve().parents[2]))
    print(*lines, sep="\n", end="\n" if lines else "")
    sys.exit(bool(lines))
