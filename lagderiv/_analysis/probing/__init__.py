"""What every search for structures shares: fresh evaluations of a result, their geometry, and the curve."""
