"""Figures and self-contained web pages.

`drawing` has the figures' look, `document` builds a web page, and `reports` makes one from a run
or a sweep.
"""
