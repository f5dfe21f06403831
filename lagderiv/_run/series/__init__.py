"""Series of windows on data that share the flow map of each leg, and so integrate it only once."""
