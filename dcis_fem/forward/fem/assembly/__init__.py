"""Each cell's matrices and vectors, from the forms: by FFCx's kernels, or by tuned ones that equal them."""
