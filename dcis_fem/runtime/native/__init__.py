"""Compiling the C files that lie beside the modules which use them, and keeping what is compiled."""
