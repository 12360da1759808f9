"""The public functions: each checks its options, makes a plan and runs it where the data is."""
