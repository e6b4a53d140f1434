"""The policies that differ, put into groups by what is proved or seen of the reason."""

from convert_ul.causes.groups import CauseGroup, Groups

__all__ = ["CauseGroup", "Groups"]
