"""Tests of single readings. Each returns the flags that the reading fails."""
