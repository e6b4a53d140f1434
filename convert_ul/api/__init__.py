"""The Python interface: a function for each command that has one."""
