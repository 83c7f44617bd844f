"""Assembly of each cell's matrices and vectors: from our forms by FFCx's or tuned kernels, and from users' terms."""
