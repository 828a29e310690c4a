"""Keeps addresses, host names, paths, user names and serial numbers out of a file that is to be sent in.

`finding.py` gathers what is known to be private, and `masking.py` blots that out, with whatever looks like it.
"""
