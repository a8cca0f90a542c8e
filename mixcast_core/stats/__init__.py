"""Textbook statistical methods on arrays, each written once. NaN is a missing value throughout."""
