"""The file that describes a receiving system."""

from convert_ul.receiving.system_file import System, read_system, starter_system, system_schema

__all__ = ["System", "read_system", "starter_system", "system_schema"]
