"""`dcis-fem compare`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import progress, say, say_notes, say_table, waits_shown
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import InputError
from dcis_fem.runtime.parallel import launched_world


def compare(
    fits: Annotated[
        list[Path], Argument(metavar="FIT FIT...", help="Folders that `recover` wrote, for the same data.")
    ],
    output: options.Output,
    cross_validate: Annotated[bool, Option(help="Also score each model on rows that are left out of a refit.")] = True,
    pictures: options.Pictures = True,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    max_walltime: options.Walltime = None,
) -> None:
    """Rank fits of the same data, by AICc and by cross-validation."""
    stop = StopRequest(max_walltime)
    from dcis_fem.api.comparisons import comparable, run_comparison
    from dcis_fem.cli.job import JobSpec, describe, describe_fits, open_job
    from dcis_fem.io.folders.forecasts import ranking_files, write_ranking

    if output.resolve() in [fit.resolve() for fit in fits]:
        raise InputError(f"{output} holds one of the fits; give the comparison a folder of its own")
    are_distinct = len({fit.resolve().name for fit in fits}) == len(fits) or len(set(fits)) < len(fits)
    models, names = comparable(fits if are_distinct else {str(fit): fit for fit in fits})
    inputs = describe("compare", [], fits=names, cross_validate=cross_validate) | describe_fits(models)
    sources = tuple(path for model in models for path in model.files)
    spec = JobSpec(output, stop, launched_world(), resume, overwrite, sources=sources)
    with open_job(spec, inputs, ranking_files(pictures)) as job:
        if not (summary := job.finished):
            with progress("Cross-validating", len(models)) as advance, waits_shown():
                ranking = run_comparison(models, names, cross_validate, job.work(advance))
            summary = job.publish(lambda folder: write_ranking(ranking, folder, pictures))
    say_notes(summary["notes"])
    say(summary["message"])
    rows = [
        {"fit": one["fit"], "status": one["status"], "unknowns": one["unknowns"], "ΔAICc": f"{one['delta_aicc']:.1f}"}
        | ({f"error on held-out {summary['folds']}": one["cv_error"]} if summary["folds"] else {})
        for one in summary["fits"]
    ]
    say_table(rows)
    say(f"Results are in {output}")
