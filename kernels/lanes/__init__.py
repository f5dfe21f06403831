"""The vector number type, its derivatives and elementary functions, and its translation to LLVM."""
