"""The commands: arguments, progress, tables, plots and exit codes."""
