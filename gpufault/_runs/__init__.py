"""The runner, which takes the stages of a plan through a block of a survey, a tile at a time."""
