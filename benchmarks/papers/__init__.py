"""The experiments of the four papers. docs/papers.md has the results."""
