"""Machine code: C files compiled by a C compiler, Python functions compiled by Numba, and the cache of both."""
