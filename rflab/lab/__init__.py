"""The only place where drivers, simulators, procedures, analysis, files and the database meet."""
