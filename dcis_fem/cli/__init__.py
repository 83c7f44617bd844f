"""The command line: wiring, progress and exit codes. Commands import the heavy layers only when they run."""
