"""The inverse problem: recovering the law, parameters and functions from measurements, and judging the result.

`recovery` chooses between the fixed-point iteration of `paper_method/` and `least_squares`, which uses `fitting/`,
`diagnosis/`, `uncertainty/` and `draws/`. `observations/` compares a model with the data, `verdict` judges the fit, and
`design` plans experiments. A forward solver is seen only as a `ForwardModel`, through the `evaluator` and its `ledger`.
"""
