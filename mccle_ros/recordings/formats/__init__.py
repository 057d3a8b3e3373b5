"""One format of log a file, each found by itself.

A format has `IS_TEXT`, `recognises(source)` and `read(source, options, bad)`. The source of a text format is a `Text`,
and that of any other a path. What no other format recognises is a table. `FLAGS` are the settings of `LogOptions` that
it heeds; any other that is given gets a warning, in which `NAME` stands for the format.
"""
