"""Computing doubtful results again, with shorter steps."""
