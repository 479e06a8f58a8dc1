"""The ways in which Bob learns how the states vote.

`interface` has `Reader`, and `common.code.parts.READERS` names its implementations. `filtering` is
the paper's, and `identifying` works out which states Bob holds.
"""
