"""Translates kernel code, a small part of Python, into LLVM IR that runs several paths at once, one in each lane."""
