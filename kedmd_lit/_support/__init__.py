"""Argument checks and small array helpers, the memory guard, and progress bars."""

from .arrays import *
from .checks import *
from .memory import require_memory
from .progress import in_live_notebook, with_progress
