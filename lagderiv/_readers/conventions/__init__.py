"""The second stage: what each array means."""
