"""What every subject is built on: errors, checks, plans, kernel calls and windows."""
