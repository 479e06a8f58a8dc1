"""What all of cqrac's web pages share.

- `shell` wraps the body of a web page in its frame, and adds the style sheet `style.css`.
- `pictures` draws bars, charts and circuits in HTML and SVG.
- `tables` turns rows of values into HTML tables, for web pages and notebooks.
- `palette` has the colours of the pictures and of matplotlib's figures.
"""
