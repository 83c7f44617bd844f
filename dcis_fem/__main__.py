"""`python -m dcis_fem` is the `dcis-fem` command."""

from dcis_fem.cli.main import main

main()
