"""The paper, computed afresh.

`reproduce` runs it all. `model` is the paper's statistical model, `contextuality` its groundwork,
`rivals` the codes that it compares with, and `experiments` our real encodings and readings.
`claims` judges each claim, and `figures` draws the results.
"""
