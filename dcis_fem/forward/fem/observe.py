"""What is reported of a level: its measures, and its fields on the whole mesh."""

import numpy as np
import shapely

from dcis_fem.forward.fem.discretisation import Discretisation, Level
from dcis_fem.geometry.duct import Duct
from dcis_fem.meshing.boundary import chain
from dcis_fem.meshing.element import jacobians
from dcis_fem.results.run import Frame


def measure(discretisation: Discretisation, level: Level, duct: Duct, hypoxic_level: float) -> list[float]:
    """The values of `MEASURES`, in their order."""
    mesh, element = discretisation.mesh, discretisation.whole.element
    weights = np.abs(jacobians(element.at_quadrature[1:], level.points[mesh.cells])[2]) * element.weights
    sigma = level.sigma[mesh.cells] @ element.at_quadrature[0].T
    integrals = np.array([weights.sum(), (weights * sigma).sum(), weights[sigma < hypoxic_level].sum()])
    area, nutrient, hypoxic = mesh.sum(integrals)
    edges, nodes = chain(element.degree), discretisation.interface(level.rho)
    perimeter = edges.lengths(nodes).sum()
    lumen = shapely.LinearRing(edges.sample(nodes, 256))
    thinnest = shapely.shortest_line(duct.wall_ring, lumen).length
    mean = shapely.distance(lumen, shapely.points(duct.wall(np.arange(64) / 64))).mean()
    return [area, edges.area(nodes), perimeter, mean, thinnest, nutrient, hypoxic / area]


def frame(discretisation: Discretisation, level: Level) -> Frame:
    mesh, whole = discretisation.mesh, discretisation.whole
    points, sigma, pressure = (mesh.gather(values) for values in (level.points, level.sigma, level.pressure))
    interface = chain(whole.degree).sample(discretisation.interface(level.rho), 720)
    velocity = -whole.gradient(points, pressure)
    return Frame(level.time, points, whole.pieces, whole.lumen, sigma, pressure, velocity, interface)
