"""Following customers through a model of events: the observer of their times, and its stepper.

A model's moves follow from its `View`, or else from the changes of length and from each event's `who_leaves`.

- `tracks.py` traces the moves of each event into a program, and `routine_moves.py` reads them from a routine's log.
- `move_log.py` takes a block of steps in machine code, and lists their moves.
- `following_loop.py` applies that list to the customers, and logs their visits. `schedule.py` goes through a timetable.
- `timesheet.py` counts the logged visits of any back end, each for the time at which it began.
"""
