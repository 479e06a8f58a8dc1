"""What a protocol session hands back.

`answers`, with their `traces` as text; `estimates` of the success; and the `report` that sums it
all up.
"""
