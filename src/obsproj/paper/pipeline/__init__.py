"""What the Snakefile and its jobs need from Python.

Before any job, `settings` checks the config and `plan` asks each study what it wants made.
`scheduling` hands each job to `run_job`, where `tracking` notes the code that it runs. The job
leaves a record (`records`), which decides whether it runs again and feeds `provenance`.
"""
