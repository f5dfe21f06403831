"""Sharing a run out in chunks, to threads or a cluster, and storing what comes back."""
