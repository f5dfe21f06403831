"""The mathematics, in the symbols of Thiffeault (2002). Every formula runs on floats as well as on lanes."""
