"""What training reads: the corpus, generated series and windows."""
