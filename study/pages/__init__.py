"""Figures and self-contained web pages of results.

- `drawing` has the style that all figures share, and saves or embeds them.
- `figure_options` has what a user may change about a figure.
- `document` builds a web page of figures and tables.
- `sweep_series` sorts a sweep's rows into curves.
- `shown_quantities` lists what can be on the y axis.
- `sweep_figure` draws those curves, and `comparison_figure` draws the result of `cqrac compare`.
- `reference_curves` adds the limits and the classical code, and `legends` adds the legend.
- `reports` makes the web page and the figure for a saved run or sweep, for `cqrac report`.
"""
