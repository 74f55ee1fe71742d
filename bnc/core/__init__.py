"""The run, its limits and its result, errors, and the protocols of problems and plug-ins."""
