"""Each cell's matrix and vector, from DOLFINx's assembler."""
