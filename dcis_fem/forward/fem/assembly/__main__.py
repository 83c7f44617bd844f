"""Compile all that any run can need, as an image does when it is built."""

from dcis_fem.forward.fem.assembly.everything import compile_everything

if __name__ == "__main__":
    compile_everything(range(1, 7))
