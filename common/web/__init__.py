"""What all of cqrac's web pages share.

`shell` wraps a page's body, with the look of `style.css`. `pictures` draws bars, charts and
circuits in HTML and SVG, and `palette` has the colours of those and of matplotlib's figures.
"""
