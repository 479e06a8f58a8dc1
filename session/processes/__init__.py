"""The parties as processes.

`launcher` starts three, each running `child`. `hosting` serves one party, for those children and
for `cqrac serve`. `certificates` makes a lab's credentials.
"""
