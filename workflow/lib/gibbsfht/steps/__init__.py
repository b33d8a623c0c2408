"""The workflow's jobs. Each module has `run(job, inputs, outputs)`: files in, files out.

`job` is a description from `settings.jobs`. Folders made by `gibbsfht init` keep calling these,
so a step's name, inputs and outputs may be added to but not changed.
"""
