"""The ways in which a run can be computed, and the choice between them."""
