"""Hold each tuned kernel against FFCx's, and list the signatures of the forms that it equals: `make signatures`.

A kernel that differs is left off the list, so that FFCx's is used in its place.
"""

import json
from itertools import product

import numpy as np

import dcis_fem
from dcis_fem.forward.fem.adaptation.resolution import first_mesh
from dcis_fem.forward.fem.assembly.integrals import INTERFACE, Integrals, written
from dcis_fem.forward.fem.assembly.kernel_assembler import KernelAssembler
from dcis_fem.forward.fem.assembly.plain import FormAssembler
from dcis_fem.forward.fem.assembly.tuned import SIGNATURES, TUNED, tuned_kernels
from dcis_fem.meshing.distributed import DistributedMesh
from dcis_fem.meshing.sizes import Sizes, any_size
from dcis_fem.runtime.parallel import alone

ROUNDING = 1e-11  # of a part's largest entry
EXAMPLES = {2: "oval", 3: "twist"}  # they have no symmetry behind which a fault could hide


def curved_mesh(dimension: int, degree: int, size: float = 0.9) -> DistributedMesh:
    problem = dcis_fem.load_example(EXAMPLES[dimension]).problem
    return DistributedMesh(first_mesh(problem, Sizes(size, size, size, 2.0), degree, any_size), alone())


def difference(integrals: Integrals, mesh: DistributedMesh) -> float:
    """The largest between the two kernels' results for random data, relative to the size of each part."""
    whole, random = mesh.whole, np.random.default_rng(0)
    kernel = tuned_kernels(whole.dimension, whole.degree)[integrals.name]
    data = {name: random.uniform(0.5, 1.5) for name in kernel.numbers}
    for name, count in kernel.fields.items():
        data[name] = random.normal(size=mesh.size if count == mesh.cells.shape[1] else mesh.reference.shape)
    facets = None
    if integrals is INTERFACE:  # its kernel needs directions that point out of the tumour
        facets, data["direction"] = whole.facets_on(whole.free_roles), 0.1 * random.uniform(size=mesh.reference.shape)
        data["direction"][mesh.free] += whole.directions[mesh.free_places]
    tuned, plain = KernelAssembler(kernel, mesh, facets)(**data), FormAssembler(integrals, mesh, facets)(**data)
    return float(np.max([np.abs(tuned[name] - part).max() / np.abs(part).max() for name, part in plain.items()]))


def main() -> None:
    signatures: dict[str, dict[str, str]] = {integrals.name: {} for integrals in TUNED}
    for dimension, degree in product((2, 3), range(1, 7)):
        mesh, elements = curved_mesh(dimension, degree), f"{dimension}D, degree {degree}"
        for integrals in TUNED:
            if equal := (found := difference(integrals, mesh)) < ROUNDING:
                signatures[integrals.name][elements] = written(integrals, dimension, degree).signature
            print(f"{elements}, {integrals.name}: {found:.0e}, {'listed' if equal else 'NOT listed'}", flush=True)
    SIGNATURES.write_text(json.dumps(signatures, indent=2) + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
