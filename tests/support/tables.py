"""A small growth curve, to be written in many forms."""

import dcis_fem

DAYS = [0, 2, 4, 6, 8, 10]
RADII = [108.2, 131.5, 156.4, 189.1, 226.1, 270.4]


def rows_of(form, time_scale=1, scale=1):
    """A line for each day, from a form with {t} and {r}."""
    pairs = zip(DAYS, RADII, strict=True)
    return "".join(form.format(t=f"{t * time_scale:.12g}", r=f"{r * scale:.12g}") + "\n" for t, r in pairs)


def growth(folder, source, columns, keys=None, **table):
    """The table that a text or a data frame gives, in a case whose units are µm and days."""
    if isinstance(source, str):
        (folder / "a.csv").write_text(source)
        source = folder / "a.csv"
    data = [{"file": source, "columns": columns} | table]
    return dcis_fem.load_example("spheroid", {"data": data} | (keys or {})).data[0]
