"""The runner, which takes a plan through a survey, and the machines that it runs on."""
