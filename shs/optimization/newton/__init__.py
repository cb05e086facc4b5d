"""Averaged Newton steps on a local quadratic model: the last stage of the default, and the test of any result."""
