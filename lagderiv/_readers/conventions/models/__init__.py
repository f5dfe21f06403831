"""One file for each model whose output needs more than CF. To add one, describe it and list it in known.py."""
