"""The command line. Each command in `cli.COMMANDS` is one module here; its helpers are in folders.

`options`, `parameter_file` and `printing` are what all commands read and write with.
"""
