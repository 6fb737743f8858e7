"""How large a model may be. Past these limits it is refused before any real work starts."""

FILE_BYTES = 1_000_000
CHARACTERS = 1_000_000  # of a model and those it builds on; each file counts once
# The length with every part written out. A run saves its model so, and it must fit in one file.
CHARACTERS_OF_PARTS = 750_000
OPERATIONS = 200_000  # as written, in all expressions of all parts together
FILES = 50  # different files that one model builds on, through extends and parts
NESTING = 50  # brackets, signs and powers inside one written expression
DEPTH = 500  # levels of one expression, with its definitions and derivatives
EXPRESSION_SIZE = 100_000  # distinct operations of one derivative
DISTINCT_OPERATIONS = 500_000  # in the whole model; a shared subexpression counts once
EVENT_VALUES = 1_000_000  # events times parameters
EXPONENT = 1000
DERIVATIVE_ORDER = 8
NAME_LENGTH = 100
GRID_VALUES = 2**26  # nodes times fields: 512 MB for one copy of the state
STEPS = 10**12
DATA_BYTES = 2**29
OUTLINE_BYTES = 2**25
MASK_PIXELS = 2**24  # of one frame
MASK_VOXELS = 2**27  # of one z-stack: 1024 by 1024 by 128
MASK_PIECES = 1000
CELLS = 100_000  # in one population
