"""What every format gives: named variables, and ways to read parts of them."""
