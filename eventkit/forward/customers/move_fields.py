"""How moves, and a log of them, are laid out for the compiled loops."""

STEP, MOVE, COUNT, NUMBER, PASSED = range(5)
"""The words of an entry in the log of moves: the step within its block, the move, how often it is made, its number, and
how many customers at the head of the place are passed over."""
ENTRY = 5
SOURCE, TARGET, PICK, USUAL, FLAGS, VISIT, JOURNEY = range(7)
"""The fields of a move, as in `view.Move`. `USUAL` stands for a number of 0. A subject is given by its first row."""
FIELDS = 7
AT, AMONG, LAST, ANY = range(4)
"""With `ANY`, the order of the first `USUAL` customers does not matter."""
GIVES_UP, IS_LOST, BEGINS, ENTERS, STARTS, MOVES_UP = 1, 2, 4, 8, 16, 32
"""Flags of a move. One who `MOVES_UP` stays in its place, and goes ahead of all who were not passed over."""
NOWHERE = -1
"""No place, or no subject."""
