"""Tests of eigenfeatures and features against the samples' annotations."""
