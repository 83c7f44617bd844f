"""The problem as frozen data. Nothing here knows DOLFINx or files."""
