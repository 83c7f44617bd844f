"""What a run does with free boundaries that are plane curves: measuring, watching, cutting and refitting them."""
