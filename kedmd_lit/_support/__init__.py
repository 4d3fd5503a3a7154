"""Argument checks, array helpers, names, the memory guard, interrupts and progress bars."""

from .arrays import *
from .checks import *
from .memory import require_memory
from .names import *
from .process import ONE_SOLVE, interruptible
from .progress import in_live_notebook, with_progress
