"""Arrays and problems, read from files as people save them.

`formats` tells a file's format and reads it into a `Table`: its numbers, their labels, and where
each came from. `delimited` does that for text. `shapes` and `covariance` turn a table into what a
problem needs. The `_spec` modules check a problem file without reading its arrays, and the
`problem_` modules then read those. `command` runs an external program, with `template`, `process`
and `program_output`.
"""
