"""Sample a spheroid's parameters with emcee, and hold that against the draws which the fit keeps.

It needs `pip install emcee`. The number of steps may be given; the default takes about two minutes.
"""

import sys

import emcee
import numpy as np

import dcis_fem

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 600
case = dcis_fem.load_example("spheroid")
fit, log_likelihood = dcis_fem.recover(case), dcis_fem.likelihood(case)
names = list(log_likelihood.names)
draws = fit.to_frame("draws")[names].drop_duplicates()

# With `vectorize`, emcee passes half of its walkers at once, and under mpiexec the ranks share those solves.
sampler = emcee.EnsembleSampler(16, len(names), log_likelihood, vectorize=True, moves=emcee.moves.DEMove())
start = emcee.State(draws.to_numpy()[:16], random_state=np.random.RandomState(0).get_state())
sampler.run_mcmc(start, steps)

chain = sampler.get_chain(discard=steps // 5, flat=True)
print(fit.message)
for name, own in zip(names, chain.T, strict=True):
    limits = (np.quantile(one, [0.025, 0.975]) for one in (own, draws[name]))
    print("{:5} emcee: {:.4g} to {:.4g}    the fit's draws: {:.4g} to {:.4g}".format(name, *np.concatenate([*limits])))
