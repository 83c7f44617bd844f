"""What a run does with free curves that may end on the wall or the axis: measuring, watching and reshaping them."""
