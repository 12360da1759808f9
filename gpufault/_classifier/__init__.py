"""Geostatistical features and a linear model of them (Motta 2015, 2.3 and chapter 3)."""
