"""`dcis-fem demo`."""

from itertools import count
from os.path import lexists
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import say
from dcis_fem.cli.paper import paper
from dcis_fem.cli.recover import recover
from dcis_fem.cli.simulate import simulate
from dcis_fem.examples import PAPER, example_path, tables_of_example
from dcis_fem.runtime.parallel import launched_world, on_root


def demo(
    name: Annotated[str, Argument(metavar="[NAME]", help="Any example of `init`.")] = "trefoil",
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="DIR", help="By default a new folder here.")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Run a packaged example; by default, recover a law from a synthetic trace."""
    case_file = example_path(name)
    trace_file = case_file.with_name(f"{name}_trace.csv")
    output = output or on_root(_new_folder, launched_world())
    if name in PAPER:
        paper(output, [name], overwrite=overwrite)
    elif trace_file.exists():
        say(f"Recovering the law of the {name} example, from a synthetic trace that was made by another method.")
        recover([case_file], output, [trace_file], overwrite=overwrite)
    elif "data" in tables_of_example(name):
        say(f"Fitting the {name} example to its synthetic table.")
        recover([case_file], output, overwrite=overwrite)
    else:
        simulate(case_file, output, overwrite=overwrite)


def _new_folder() -> Path:
    names = ("dcis-fem-demo" if number == 1 else f"dcis-fem-demo-{number}" for number in count(1))
    return Path(next(name for name in names if not lexists(name)))
