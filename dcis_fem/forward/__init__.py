"""Forward solvers: law → fields and trace. Nothing here knows the inverse problem or files."""
