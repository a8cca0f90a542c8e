"""`python -m mixcast_cli`, which is also what `accelerate launch -m mixcast_cli` runs."""

from . import main

main()
