"""Tools for research on the code, built on top of protocol sessions.

`paper` reproduces the paper, and `sweeps` measures the success over grids of settings. `pages`
draws results as figures and web pages. `amplification` compares the measured effect of repetitions
with the binomial law, and `export` writes the states' circuits for other tools.
"""
