"""The contract: what must hold of any right answer, for every kind of system, route, field and option.

It needs no expected values. `scenes` has the systems, `trials` the features and their combinations, and `promises` what
is asked of each. The tests run a sample that covers each pair of features, and `search` runs thousands.
"""
