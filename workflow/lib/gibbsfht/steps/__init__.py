"""The workflow's jobs. Each module has `run(job, inputs, outputs)`: files in, files out.

`job` is a description from `settings.jobs`. Studies laid out by release 0.1 keep calling these, so
a step's name, inputs and outputs may be added to but not changed.
"""
