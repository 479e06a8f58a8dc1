"""Showing a run to a person.

`summary` is the model of a run's report. `page` renders it as a web page, in plain HTML and SVG
that need no library or network. `trace_html` and `trace_text` show one bit being read.
"""
