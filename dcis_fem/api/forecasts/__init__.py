"""A forecast, wired together: from a fit and a request to arms, their solves, and the result."""
