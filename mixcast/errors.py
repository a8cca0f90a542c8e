"""Where tracebacks of earlier releases placed `InputError`, kept for programs that import it from here."""

from mixcast_core.errors import InputError

__all__ = ["InputError"]
