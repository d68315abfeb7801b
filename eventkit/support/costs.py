"""The times that steer choices, all in nanoseconds on a nominal machine.

An estimate says how long a piece of work takes. An allowance says how long a method may spend; it is chosen, not
measured. Together they pick an engine, a coupling, a limit on steps or a number of samples.

Nothing is timed while eventkit runs, so a seed gives the same answer on any machine, however fast or busy. A wrong
figure wastes time and cannot bias a sample. But a changed figure may change what a seed gives, so change one only
with a release.
"""

# Estimates for the two compiled engines of boxes. These are fitted to the timings of both engines on models of
# growing size, under "Lanes or dispatch" in benchmarks/results/tables.md.

VECTOR_INSTRUCTION = 0.2
"""Lanes: one vector instruction, which all its lanes share."""
SWITCH = 9
"""Dispatch: drawing an event and reaching its case, by a branch that is mostly mispredicted."""
FORESEEN_SWITCH = 1
MISPREDICTION = 40
"""Dispatch: the same where nearly all steps are of one shape, and what each step of another adds."""
SWITCH_INSTRUCTION = 0.12
"""Dispatch: one instruction of the event's box program."""
TABLE = 1.5
"""Dispatch: drawing an event and finding its decision table."""
TABLE_SLOT = 0.6
"""Dispatch: loading, moving and storing the bounds in one slot of a table."""
TABLE_TEST = 0.04
"""Dispatch: one slot's term in one of the table's tests."""
TABLE_PICK = 1
"""Dispatch: picking one queue for a decision table."""
STALL = 10
"""Dispatch: waiting for the result of the last step, which is needed the more often the fewer the queues are."""

POINT_INSTRUCTION = 0.003
"""Points: one vector instruction, for each of its lanes. It is fitted to the field models."""

# Estimates for marks and the other couplings. From here on, estimates are round figures, and no benchmark fits them.

MARK = 0.5
"""Dispatch: the word of a step, and its mark."""
PICK = 4
"""Picking one queue at random."""
LEAST_STEP = 8
"""A compiled step takes this long however few samples share it."""
ROUTINE = 8
"""A call of a routine, beside its instructions."""
ROUTINE_INSTRUCTION = 0.04
SUMMED_QUEUE = 0.5
"""Each queue that a snapshot reads in machine code."""
RECORDED_ROW = 15
"""Each total of a run's window, in numpy."""
PYTHON_SLOT = 1000
"""Each queue of an event that Python fires."""
COSTLY_FLOWS = 1e5
"""Trying every event in one state, past which that is done in only some snapshots."""
TRACED_SLOT = 1e4
TRACED_TEST = 5e4
TRACED_CONSTRAINT = 1e5
"""In tracing: each slot of a path, each comparison on it, and each constraint that a new comparison has to meet."""
TRACING = 7e8
"""The slow tracing of the events of one class, before they are compiled as they are written."""
QUICK_TRACE = 2e7
"""A trace that succeeds within this is not slow."""
PATIENT_TRACING = 2e10
"""The tracing of such events that exact samples may wait for, for each kind."""
TRACED_SHAPE = 1e7
"""Checking a traced shape, and deriving its envelope."""
LISTED_WORD = 5
"""Each word of an outcome that a routine lists."""
PYTHON_OUTCOME = 1.5e5
"""An outcome that Python has to list for a routine."""
PYTHON_FIRING = 2e4
"""One firing, in Python, of an event that draws."""
PYTHON_STEP = 5000.0
"""One step of the reference engine."""
CLOCK_OCCURRENCE = 30
"""Clocks: drawing an occurrence and calling its event."""
CLOCK_LEVEL = 3
"""Clocks: each level of the tournament that finds the next event."""
CLOCK_INSTRUCTION = 0.1
"""Clocks: each instruction of an event's box program."""
CLOCK_TURN = 6
"""Clocks side by side: an occurrence in one lane."""
CLOCK_TURN_EVENT = 1.3
"""Clocks side by side: what each of the model's events adds to that."""
LEAST_CLOCK_SAMPLE = 5e3
"""Clocks: about the least for a sample."""
LEAST_SPLIT_STATE = 100
"""Sets: about the least that a sample takes for each state that is split off."""
NARROWING = 1.2
"""Narrowed boxes: a step with its share of the narrowing, as a multiple of a plain one."""
MERGING = 2
"""Sets: merging equal states, for each step."""

# Estimates and allowances for decision diagrams.

DIAGRAM_STEP = 40.0
"""Visiting one node with a few children."""
DIAGRAM_DRAW = 60
"""Finding the relation of one step, in arrays."""
DIAGRAM_PICK = 1e4
"""Picking one queue for it, in Python."""
DIAGRAM_ENTRY = 1500
"""Deriving one child of a node of an event's function or relation, in Python."""
DIAGRAM_REAL = 1e4
"""One operation on floats, in deriving a rate."""
DIAGRAM_MOVE = 3e4
"""Placing one queue in the order of levels: the fixed part."""
DIAGRAM_MOVE_SLOT = 10
"""Placing one queue in the order of levels: the part for each slot of each event."""
LEAST_DIAGRAM_SAMPLE = 2e6
"""A sample that takes less on another coupling does not repay the building of diagrams."""
LEAST_DIAGRAM_LEVEL = 500
"""About the least that a sample takes, for each pair of an event and a level."""
LEAST_DIAGRAM_BUILDING = 5e7
"""The time that building may take, however low the limit on steps."""
DIAGRAM_ENDING = 3e8
"""Looking for the closed class, before sampling. Past this, samples start from all the reachable states."""
DIAGRAM_CHECK = 2e9
"""The time for all that `check` asks of diagrams."""

# Estimates for forward runs.

JUMP = 20
"""The fixed part of a jump from one state to the next."""
JUMP_LEVEL = 6
"""Each level of the tree of rates that a jump descends."""
CALENDAR_STEP = 20
"""The fixed part of a firing on the calendar."""
CALENDAR_LEVEL = 7
"""Each doubling of its events and clocks."""
JUMP_OBSERVABLE_QUEUE = 0.3
"""Each queue that a compiled observable may read after a jump."""
MATRIX_STEP = 40.0
"""A step along the rows of a matrix."""
LOCKSTEP_OBSERVABLE = 100
"""Reading one observable after a step of a coupling."""
EXCURSION_START = 150
"""Resampling a run towards a rare event, and recording what became of it."""
EXCURSION_START_EVENT = 0.5
"""Starting a compiled run, for each event."""
EXCURSION_START_QUEUE = 10
"""Starting a compiled run, for each queue."""
WATCHED_STEP = 300
"""Looking at a run from Python after a step of a coupling."""
WATCHED_STEP_QUEUE = 2
"""Looking at a run from Python: the part for each queue."""
PYTHON_TURN = 5e4
"""One turn of a loop in Python, however few runs it moves."""
TURNS_A_PART = 8
"""Such turns for each part of a timetable's period."""
SNAPSHOT_TURN = 5e3
"""One turn of the bare loop that takes snapshots of compiled boxes."""
PYTHON_BATCH = 1e5
"""The Python around one batch of runs. Runs side by side are all but free until they take as long."""
SLOWEST_COMPILED_STEP = 100
"""A step that takes longer is too slow for further steps of warm-up."""

# Estimates for measuring states.

SNAPSHOT = 200
"""Stopping a run to take a snapshot."""
FOLLOWED_STEP = 25
"""A step of a run whose customers are followed."""
LOGGED_STEP = 100
"""A step of a run that follows its own, with the reading of its log."""
FOLLOWED_RUN = 1e5
FOLLOWED_QUEUE = 200
"""Starting either: the fixed part, and that for each queue."""
TAIL_CELL = 40
"""The moments of one point of a tail, for one such run."""
COUNTED_RUN = 2e4
"""Starting a run that measures itself."""
COUNTED_SNAPSHOT = 60
"""A snapshot of such a run."""
COUNTED_MEASURE = 100
"""Each of its measures, from its counters to their moments."""
FEATURE_CELL = 6
CELLS_A_MOVE = 30
"""A number in the drifts of features; and how many such a move counts as, beside its columns."""
FITTED_CELL = 30
FITTED_PRODUCT = 0.03
"""A total of one stretch in a fit; and the product of two."""
VIEW_FUNCTION = 6
"""One function of a model's view on one state, in an array."""
PYTHON_EVENT = 300
"""Calling an event's own Python on one state."""
ARRAY_PROGRAM = 2
"""Running a traced program on an array: the fixed part for one state. Each input adds a nanosecond."""
ARRAY_BYTE = 0.1
"""Running a traced program on an array: each instruction, for each byte of its integers."""
COUNTED_STEP = 1.5
"""Counting one step of a word, for a likelihood ratio."""
WEIGHING = 1000
"""Weighing one sample, over a whole minimisation."""
COMPILED_INSTRUCTION = 4e5
"""Compiling one instruction of a large box program."""
NEW_POINT = 5e8
"""Compiling and tuning at new values of the parameters."""

# Allowances for sampling and forward runs.

PATIENCE = 1e10
"""By default, one sample, one run or one batch of runs is given up on after this."""
CLOCK_PATIENCE = 8e9
"""The default time after which a sample on clocks is given up on."""
PILOTS = 5e9
"""By default, `auto` gives up when its pilots that did not meet have taken this together."""
NARROWED_TRIAL = 2e7
"""Finding whether narrowed boxes meet, on a closed model whose states are few enough to follow instead."""
COMPILED_CALL = 4e7
"""One call of compiled code, short enough for Ctrl-C to be felt."""
LISTED_DRAWS = 5e8
"""Listing the outcomes of draws, in a search for the states of a model that may turn out to be too large."""
PILOT_TRIALS = 2e7
"""A pilot's trials after the first, together."""
CEILING_GLANCE = 1e7
"""The least that is spent on a window of the pilot runs that choose ceilings."""
CEILING_SLOW_EVENTS = 2e8
"""The most by which such a window is lengthened, so that slow events are seen."""
CEILING_SETTLING = 4e9
"""The time after which pilot runs for ceilings are given up on, if the unbounded queues have not settled."""
CEILING_TRAP = 5e6
"""The time that is usually spent on seeing a queue come down from one length above its ceiling."""
CEILING_SPLITTING = 3e8
"""Following one tail by splitting. The rest of it is extrapolated."""
REDRAWING = 5e7
"""The samples that a resumed run draws again as a check, if they are more than one."""
COUPLING_TIMES = 2e9
"""The coupling times that `mixing` samples, beyond the fewest."""
SIMULATION = 2e9
"""By default `simulate` makes fewer runs, if they would take longer than this."""
STRAGGLING_CUSTOMERS = 3e7
"""By default, the customers of a short run may take this long to leave after its end."""
FOLLOWED_UNASKED = 1e9
"""The customers of runs on a chain are followed, even if nothing is asked of them, where all that takes no longer."""
LOOKS_OVER_TIME = 1e8
"""The snapshots of all runs, for their measures over time, may take this however short the runs are."""

# Allowances for `estimate`, `gradient` and `optimize`.

OWN_FORM = 2.5e8
OWN_SERVICE = 100
"""A back end that has its own form of a model takes this to begin, and this for each service."""
WORTH_A_GUARANTEE = 10
"""A form or a method that may give a stronger guarantee is taken, unless it costs over this many times as much."""
ANY_ESTIMATE = 2e8
"""No method is taken to cost less, since every one has its pilots and its compiling."""
DESIGN_CONTEST = 2e9
"""The runs of one contest between designs, in a search."""
CONFIRMATION = 4e10
"""The fresh runs that may be taken to confirm a design."""
FIRST_STAGE = 3e6
"""The first stage on the way to a precision."""
STAGE_BLOCK = 3e7
"""A block of a stage, which one thread takes at a time."""
GLANCE = 1e8
"""The least work after which the estimates so far are shown within a stage."""
LONG_SHOT = 1e9
"""A try at a precision that seems out of reach."""
OUT_OF_REACH = 6e10
"""A precision that needs more is out of reach, unless `n` is given."""
STRAGGLER = 1e10
"""The time that a noisy reward gets, when another needs far less."""
CHEAP_SAMPLE = 2e7
"""`auto` starts its runs from exact samples if one takes no longer."""
CHEAP_SAMPLE_PART = 1e4
"""Added to that for each queue or event, since every method is slower on a large model."""
CHEAP_COMPILATION = 1e9
"""`auto` does not try exact samples if their code would take longer to compile."""
OVERDISPERSED_STARTS = 3e8
"""Finding overdispersed starts for a chain that is not compiled."""
MEETING = 1.5e9
"""By default, a round of runs from overdispersed starts that neither meet nor agree is given up on after this."""
LONE_MEETING = 1e9
"""The time for which one of those pairs is then followed alone."""
HOPELESS_PAIRS = 3e8
"""By default, pairs that keep more than their columns are given up on after this, unless some of them meet."""
SLOWEST_CAUSE = 4e6
"""The most that a relaxation time is raised to, so that a slow cause comes within it."""
LISTING = 1e6
"""Trying an event in every state."""
SETTLING = 4e9
"""By default, a chain that has not forgotten its start is given up on after this."""
OVERLOADED = 1e9
"""By default, a queue that is plainly overloaded ends the pilot after this."""
RECOVERY = 3e8
"""Finding typical states, and as much again for following pairs of runs from them."""
LINGERING = 3e7
"""Following runs from overdispersed starts to see whether they linger, beyond the fewest."""
HORIZON_TRIAL = 2e7
"""Each trial of a first horizon."""
FEWEST_REPLICATIONS = 1e9
"""The most that the fewest replications should take."""
LONGER_REPLICATIONS = 2.5e8
"""The most that they should take, where they are lengthened only to make their starts pay."""
SHORTEST_REPLICATIONS = 2e7
"""The least that they are cut to, where the precision needs less."""
WORTH_CONTROLS = 4e8
"""A run that would be shorter gets no controls from the generator, whose code must first be compiled."""
GENERATOR_PILOT = 5e9
"""The most that their pilot may take."""
CONTROLS = 2.5e8
"""The most that the pilot of control variates may take."""
CENTRING = 1e7
"""The pilot that centres the measures of a gradient."""
REWEIGHTED_SAMPLES = 1e9
"""The samples that are reweighted, unless `n` is given."""
SEARCH_ROUND = 4e8
"""A full round of a search, unless `n` is given."""
SEARCH = 2e10
"""A whole search, unless `n` is given."""

# Allowances for `rare`.

RARE_CROSSCHECK = 2e9
"""The time that a check may take, even if the answer took less."""
RARE_PILOT = 1.5e10
"""The pilot of the first level that is tried."""
RARE_LATER_PILOT = 5e8
"""A later level's pilot, on top of a few times what the cheapest so far took."""
RARE_COSTLY_PILOT = 1e9
"""If one level's pilot takes more, two levels are enough."""
RARE_PILOT_BATCH = 2e9
"""One batch of the pilot's runs. Dozens of repetitions must follow, each with batches like it."""
RARE_SETTLING = 2e7
"""Finding ordinary states by running from the initial state."""
RARE_LONGEST_EXIT_RUN = 1e8
"""A horizon is too long to run through if half of it takes more."""
RARE_WINDOW = 2e7
"""An exit run of a window, which stands for a horizon that is too long."""
RARE_EXIT_RUNS = 5e6
"""The exit runs of one repetition, where there is a choice."""
RARE_STAGE = 2e6
"""A stage that takes more gets down to a quarter of the usual effort."""
RARE_LONG_STAGE = 2e7
"""A stage that takes more gets still less."""
