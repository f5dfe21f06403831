"""From a call's arguments to a checked description of the run, with its method and accuracy chosen."""
