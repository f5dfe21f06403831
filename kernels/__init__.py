"""The vector kernels of lagderiv. Private: nothing here is promised to stay."""
