"""The way from files to volumes, surfaces and their outputs, for `process` and the commands."""
