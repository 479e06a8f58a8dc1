"""Planning for copies that decay while Bob holds them, and for the resupplies that replace them.

- `planned_age` chooses the age of a copy for which T is planned.
- `timed_demand` tells Alice what she needs to know of the queries, in order to choose it.
- `cheapest_age` searches for the age that makes k least, if Bob may ask for resupplies.
- `shipment_count` forecasts how many he will ask for, from the `expected_work` of his queries.
"""
