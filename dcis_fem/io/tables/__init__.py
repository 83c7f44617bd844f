"""Reading tables, as instruments and spreadsheets write them.

`grid` splits a file into cells, and `table` finds the header and the columns among them. `lookup` finds a column by its
name, `rows` chooses rows, and `stated_units` finds units. `traces` builds a trace from those, while `series` and
`values` give the numbers of a [[data]] table.
"""
