"""What a run does with free boundaries that are surfaces in space: measuring and watching them."""
