"""Case files: the schema of their keys, reading, overriding and checking them, and building a `Case` from them."""
