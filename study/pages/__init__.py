"""Figures and self-contained web pages.

`drawing` has the style and the helpers that all figures share. `document` builds a web page of
figures and tables. `sweep_figure` draws a sweep, and `reports` makes the web page and the figure
for a saved run or sweep.
"""
