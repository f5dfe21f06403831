"""The figures, tables and identities of Thiffeault (2002)."""
