"""Argument checks, the memory guard and progress bars. They know nothing of the subject."""
