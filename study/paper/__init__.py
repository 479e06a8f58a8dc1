"""Recomputing the paper's results, and judging its claims, for `cqrac reproduce`.

`reproduce` runs the whole study. `model` has the paper's statistical model, and `contextuality` has
its results on the magic square and on contexts. `rivals` simulates the codes that the paper
compares itself with, and `experiments` runs our own encodings and readings. `claims` judges each
claim, and `figures` draws the results. `model_as_plan` fits the model into a plan.
"""
