"""Pictures of runs, fits, forecasts and meshes, drawn by Matplotlib with no need of a display; and the HTML report.

`canvas` has what all pictures share, and `views` draws a tumour in any geometry. `of_results` lists the pictures of a
result in memory, and `stored` those of a result that was read from its folder.
"""
