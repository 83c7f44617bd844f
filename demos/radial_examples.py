"""The paper's radial examples, level by level. Name some to run only those."""

import sys

import dcis_fem

for name in sys.argv[1:] or ["radial-cubic", "radial-exp", "radial-sin"]:
    case = dcis_fem.load_example(name)
    fit = dcis_fem.recover(case, dcis_fem.exact_trace(case), "homotopy")
    for level in fit.levels:
        print(f"  α = {level.alpha:<8g} {level.picard_solves:3} Picard and {level.sperner_solves:3} Sperner solves")
    print(f"{name}: e₂ = {fit.error:.1e}")
