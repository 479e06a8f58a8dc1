"""Research with the code.

`paper` reproduces the paper, `sweeps` measures grids of settings, `pages` draws results as figures
and web pages, `amplification` measures repetitions beside their law, and `export` writes the
circuits for other tools.
"""
