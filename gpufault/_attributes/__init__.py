"""Seismic attributes, each with its twin and its plan (Pampanelli 2015, chapter 2; Motta 2015)."""
