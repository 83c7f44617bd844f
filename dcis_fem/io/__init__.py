"""Files in and out. Nothing here knows how things are solved."""
