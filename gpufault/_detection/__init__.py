"""`detect`: Pampanelli's (2015) evidence, Maciel's (2014) ants, and voting by plane patches."""
