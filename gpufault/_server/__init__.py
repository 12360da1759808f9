"""`gpufault serve`: a survey and its review, for a browser or another tool on this machine."""
