"""The paper's 2D examples by Anderson acceleration, with the law beside the true one. Name some to run only those."""

import sys

import dcis_fem

for name in sys.argv[1:] or ["2d-cubic", "2d-exp", "2d-saturating"]:
    case = dcis_fem.load_example(name)
    fit = dcis_fem.recover(case, dcis_fem.exact_trace(case), "anderson")
    print(f"  f(0.5) = {fit.law(0.5):.5f}, and is truly {case.consumption(0.5):.5f}")
    print(f"{name}: after {fit.forward_solves} solves, e₂ = {fit.error:.1e}")
