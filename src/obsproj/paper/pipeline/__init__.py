"""What the Snakefile and its jobs need from Python.

Before any job, `settings` checks the config and `plan` asks each study what it wants made.
`scheduling` describes each job, `launcher` starts it, and `run_job` runs it while `tracking` notes
its code. The job leaves a record (`records`), which decides whether it runs again and feeds
`provenance`.
"""
