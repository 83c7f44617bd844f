"""`dcis-fem simulate`."""

from typing import Annotated

from typer import Exit, Option

from dcis_fem.cli import options
from dcis_fem.cli.console import progress, say, say_notes, waits_shown
from dcis_fem.cli.stopping import StopRequest
from dcis_fem.errors import InputError
from dcis_fem.runtime.parallel import launched_world


def simulate(
    case_file: options.CasePath,
    output: options.Output,
    settings: options.Settings = None,
    check: Annotated[bool, Option("--check", help="Run again more finely, and estimate the error.")] = False,
    noise: Annotated[
        float, Option(metavar="LEVEL", help="Also write a trace with noise of LEVEL × its maximum.")
    ] = 0.0,
    seed: Annotated[int, Option(min=0, metavar="N", help="The seed of that noise.")] = 0,
    pictures: options.Pictures = True,
    overwrite: options.Overwrite = False,
    resume: options.Resume = False,
    max_walltime: options.Walltime = None,
    checkpoint_interval: options.Interval = 60.0,
) -> None:
    """Grow the tumour, and record the nutrient at the probe."""
    from dcis_fem.io.loading import load_case

    if not 0 <= noise <= 10:
        raise InputError(f"--noise: {noise} is not allowed; give a fraction of the trace's maximum, such as 0.01")
    stop, case = StopRequest(max_walltime), load_case(case_file, options.overrides(settings))
    from dcis_fem.cli.job import JobSpec, exit_status
    from dcis_fem.cli.tasks import forward_job

    say_notes([*case.notes, *["--seed has no effect without --noise."] * bool(seed and not noise)])
    spec = JobSpec(output, stop, launched_world(), resume, overwrite, pictures, checkpoint_interval)
    with waits_shown(), progress("Simulating", case.problem.end_time or None, rounds=1 + check) as advance:
        summary = forward_job(case, spec, advance, check, noise, seed)
    say(summary["message"])
    if (events := summary.get("events")) and sum(events.values()) > (summary["status"] == "lumen_closed"):
        say(
            f"events.csv lists {' and '.join(f'{count} {kind}' + 's' * (count > 1) for kind, count in events.items())}."
        )
    if warning := summary["numerics"].get("warning"):
        say(f"Warning: {warning}")
    if errors := summary.get("estimated_error"):
        found = [f"{errors['trace']:.1e} of the trace's maximum"]
        found += [
            f"{errors[key]:.1e} in the {key.replace('_', ' ')}"
            for key in ("fields", "interface", "end_time")
            if errors.get(key)
        ]
        found += [f"{errors['events']:.1e} in the events' times"] if errors.get("events") else []
        say(f"Estimated error: {', '.join(found)}.")
        if errors.get("events", 0) is None:
            say("Warning: the finer run has other events. Raise numerics.refinement until they agree.")
    say(f"Results are in {output}")
    raise Exit(exit_status(summary))
