"""The results, as data: `Run`, `Runs`, `Fit`, `Forecast` and `Ranking`, with their parts, statuses and tables.

It also holds what the layers pass to each other: a solve's `Response` or `Outcome`, and a `FittedModel`.
"""
