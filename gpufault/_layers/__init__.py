"""The slopes of the layers, derivatives along them and the structure tensor (Pampanelli 2015)."""
