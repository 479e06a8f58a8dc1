"""The page that explains one run to someone who has not read the paper.

`page` tells the story, from a run's JSON. `pictures` draws its bars, curves and circuit, and
`stepping` one bit being read. All of it is plain HTML and SVG, so it needs no library or network.
`traces` tells the same reading as text.
"""
