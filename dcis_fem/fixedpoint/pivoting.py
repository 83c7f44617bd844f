"""Van der Laan and Talman's walk to a completely labelled cell of the Freudenthal triangulation of ℤⁿ."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

type Vertex = tuple[int, ...]


@dataclass(frozen=True)
class LabelledSimplex:
    """Vertices in the order of the steps between them, and their labels."""

    vertices: tuple[Vertex, ...]
    labels: tuple[int, ...]

    @property
    def complete(self) -> bool:
        """Whether it bears every label from 0 to n."""
        return len(set(self.labels)) == len(self.vertices[0]) + 1


def walk(label: Callable[[Vertex], int], dimension: int) -> Iterator[LabelledSimplex]:
    """Yield each simplex on the path from the origin; the last is completely labelled.

    Label j < n calls for a step along axis j, and label n for a step back along all axes. The simplex spans the
    directions of the labels met so far. Each pivot drops the older of two vertices with the same label.
    """

    def moved(vertex: Vertex, direction: int, sign: int = 1) -> Vertex:
        return tuple(x + sign * (-1 if direction == dimension else axis == direction) for axis, x in enumerate(vertex))

    vertices: list[Vertex] = [(0,) * dimension]
    labels = [label(vertices[0])]
    directions: list[int] = []  # directions[i] leads from vertex i to vertex i + 1
    travelled = [0] * (dimension + 1)  # steps in each direction from the origin to vertex 0
    newest = 0
    while True:
        simplex = LabelledSimplex(tuple(vertices), tuple(labels))
        yield simplex
        if simplex.complete:
            return
        if labels[newest] not in directions:
            directions.append(labels[newest])
            newest, vertex = len(vertices), moved(vertices[-1], directions[-1])
        else:
            leaving = next(i for i, other in enumerate(labels) if other == labels[newest] and i != newest)
            while leaving == len(directions) and travelled[directions[-1]] == 0:
                # The path has come back to a face of its cone: go on in one dimension fewer.
                del vertices[-1], labels[-1]
                leaving = labels.index(directions.pop())
            if leaving == 0:
                travelled[directions[0]] += 1
                newest, vertex = len(directions), moved(vertices[-1], directions[0])
                directions.append(directions.pop(0))
            elif leaving == len(directions):
                travelled[directions[-1]] -= 1
                newest, vertex = 0, moved(vertices[0], directions[-1], -1)
                directions.insert(0, directions.pop())
            else:
                directions[leaving - 1], directions[leaving] = directions[leaving], directions[leaving - 1]
                newest, vertex = leaving, moved(vertices[leaving - 1], directions[leaving - 1])
            del vertices[leaving], labels[leaving]
        vertices.insert(newest, vertex)
        labels.insert(newest, label(vertex))
