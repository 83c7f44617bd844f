"""Folders of results: writing them, resuming a job in them, and reading them back.

`folder` claims a folder for a job, `ownership` keeps the user's files safe, and `work_folder` and `checkpoints` hold
unfinished work. `writing` and `forecasts` write the results. `stored` and `fitted_models` read them.
"""
