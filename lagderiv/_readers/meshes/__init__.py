"""From stores to the samples of an unstructured mesh."""
