"""Figures and self-contained web pages of results.

- `drawing` has the style that all figures share, and saves or embeds them.
- `figure_options` has what a user may change about a figure.
- `document` builds a web page of figures and tables.
- `sweep_series` sorts a sweep's rows into curves.
- `sweep_figure` draws those curves.
- `reports` makes the web page and the figure for a saved run or sweep, for `cqrac report`.
"""
