"""Files in and out. Nothing here knows how things are solved.

`cases`, `tables`, `data` and `geometry` read the user's files, and `loading` puts a case together from them. `folders`
writes results and reads them back, and `pictures` draws them. The readers share `text`, which checks and decodes a
file, and `isolation`, which runs another library's reader in a process of its own.
"""
