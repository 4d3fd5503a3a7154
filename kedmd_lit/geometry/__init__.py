"""Sets of states and inputs, ways to place centres, and how well those fill a box.

The chapter *Fill distance* derives it. Start reading at ``_distances.py``.
"""

from ._arguments import aligned, as_constraint_set, as_pairs, as_point, box_or, joined, part_of
from ._cells import branch_and_bound, shared_corners
from ._distances import fill_distance, largest_empty_ball, separation_distance
from ._grids import chebyshev_grid, farthest_first, greedy_points, halton_points, uniform_grid
from ._sets import Ball, Box, Polytope, as_points, hull, require_bounded

__all__ = ["Box", "Polytope", "Ball", "fill_distance", "largest_empty_ball", "separation_distance"]
__all__ += ["chebyshev_grid", "uniform_grid", "halton_points", "greedy_points"]
