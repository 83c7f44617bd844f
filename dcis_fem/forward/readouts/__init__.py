"""What the solvers say of an experiment: where one can measure, and what a fitted model predicts."""
