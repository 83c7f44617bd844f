"""The paper's method, of its section 2: the law as a fixed point of T_N among polynomials."""
