"""The policies that differ, put into groups by what is proved or seen of the reason."""

from convert_ul.causes.groups import Group, Groups, find_groups

__all__ = ["Group", "Groups", "find_groups"]
