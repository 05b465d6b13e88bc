"""Sizes past which a request is refused before memory is taken. docs/data.md lists them."""

BASIS_TERMS = 500
POLYNOMIAL_DEGREE = 12
GRID_POINTS = 20_000
BLOCKS = 1_024
REPEATS = 100
BOOTSTRAP_DRAWS = 200_000
CONTROL_COLUMNS = 100_000
INTERACTION_CELLS = 500_000_000  # rows times columns of one dense interaction
ARMS = 20
GROUPS = 200
