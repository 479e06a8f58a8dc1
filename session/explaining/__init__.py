"""Showing a run to a person.

`summary` decides what a run's report should show. The module `page` renders that as a web page, in
plain HTML and SVG that need no library or network. `trace_html` and `trace_text` show one bit being
read, and `time_html` the simulated clock.
"""
