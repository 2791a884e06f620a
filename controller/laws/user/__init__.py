"""A user's control law, from one C file. See docs/control-laws.md.

compiler      builds the source into a shared library
declaration   reads what a library declares; it also runs as a script, to try a new library
library       the cache of libraries, and loading one
examples      the template and the worked examples, which `picycler init` copies
kind          the `LawKind`, which puts the library behind csrc/laws/user.c
"""
