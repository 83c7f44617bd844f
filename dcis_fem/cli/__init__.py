"""The `dcis-fem` command: its subcommands and options, progress reports, resumable jobs and exit statuses.

A subcommand imports the heavy libraries only when it runs, so that --help and input errors are quick.
"""
