"""The limit on every input. docs/limits.md lists them for users."""

MIB = 1 << 20

# A run
MAX_VARIABLES = 100_000
MAX_OBJECTIVES = 64
MAX_CONSTRAINTS = 10_000
MAX_FIDELITIES = 8
MAX_PREDICTED, MAX_PREDICTED_COLUMNS = 100_000, 200  # points at a time; values of each
MAX_CATEGORIES = 10_000
MAX_CONDITIONS = 100  # in `require`
MAX_CONDITION_LENGTH = 1000  # characters of one, and of a `when`
MAX_CONDITION_DEPTH = 20  # of `and`, `or` and `not` in one another
MAX_CONDITION_PARTS = 200  # variables that `require` bears on, and comparisons in it
MAX_NOTE_LENGTH = 500
MAX_MODEL_PARTS = 2000  # that are told apart in its digest; any more count as one
MAX_FIXED = 50  # variables that have gone in its revisions
MAX_ISLANDS = 100_000
MAX_POPULATION = 100_000
MAX_EDGES = 1_000_000
MAX_FRONT = 100_000
EXACT_OBJECTIVES = 3  # with more, a run's hypervolume is an estimate
MANY_OBJECTIVES = 4  # from so many on, dominance and crowding no longer tell points apart
MAX_PREFERRED_POINTS = 10
MAX_THINNED = 10_000  # points to thin a front to
MAX_PLOTTED_RUNS = 8
SHOWN_ROWS = 200_000  # of a front or of evaluations, in the explorer; more are sampled
SHOWN_VALUES = 4_000_000  # the same, times variables, objectives and constraints
WHAT_IF_VARIABLES, WHAT_IF_VALUES = 100, 24  # that have sliders, and curves
SHOWN_COLUMNS = 200  # of variables, and of constraints
MAX_COUNT = 10**15  # generations and evaluations: exact in JSON and in every database
MAX_RUN_NUMBER = 2**31 - 1
MAX_SECONDS = 10**9
MAX_ISLAND_VALUES = 3_000_000  # population × (variables + objectives + constraints)
MAX_RUN_VALUES = 200_000_000  # the same over all islands: the server keeps them in memory


FOUND_BYTES = 1 << 20  # of a core's new points for the front, in one push
WAITING_FOUND_BYTES = 1 << 28  # of all those, while they wait to be verified

MAX_RESULT_BYTES = 1 << 26  # of a file that a simulator's result is read from
MAX_PERMUTED = 1000  # items of a permutation in a run file
MAX_KEPT_CASES = 200  # folders of a simulator's failed points
MAX_KEY_PARTS = 16  # of a dotted key in TOML, whose parser needs their square in memory
MAX_WORKBOOK_BYTES = 1 << 27  # unpacked
MAX_WORKBOOK_CELLS = 10_000_000

# A run by points
MAX_STORED_EVALUATIONS = 10_000_000  # and no more numbers than MAX_RUN_VALUES
MAX_TOLD_VALUES = 2_000_000  # evaluations × (variables + objectives + constraints), at one time
MAX_KNOWN_VALUES = 20_000_000  # the same, that a run begins with
MAX_POINTS_POPULATION = 1000
MAX_ASKED = 100_000  # points at one time
MAX_OUTPUTS = 100  # of one evaluation
MAX_OUTPUT_LENGTH = 1000  # characters of one of them, and of its name
MAX_POINTS_PER_CORE = 64  # that it holds at one time
MAX_PATTERNS = 100  # in `restart`, and in `keep`; so many texts in `retry-on`, and in `fail-on`
MAX_NEEDS = 50  # programs, tags or licences of one problem
MAX_GPUS = 64
MAX_INPUT_BYTES = 10 << 30  # of a problem's files, together
MAX_KEPT_FILES = 1000  # of one point
MAX_PATH_LENGTH = 240  # of one of those
MAX_LOG_BYTES = MIB  # of what a point has printed, unless the problem has `keep`
KEEP_QUOTA = 10 * 10**9  # for the files of a run, unless it sets another
MAX_RESTART_FILES = 10_000  # of one point
MAX_RESTART_BYTES = 4 << 30  # of those, together
MAX_LINE_LENGTH = 200  # of the last line that a solver has printed, as it is shown
SHOWN_ATTEMPTS = 200  # of those under way, in a run's status

# A series of runs, and a tour
MAX_SERIES_LENGTH = 20_000  # characters of its plan
MAX_STEPS = 20_000  # runs in one stage
MAX_SEQUENCE = 16  # planets
MAX_SEQUENCES = 256
MAX_FLYBYS = 6  # in a search for sequences
MAX_REVOLUTIONS = 10
MAX_TOUR_MINUTES = 10_080

# A study
MAX_TRIALS = 1_000_000
MAX_STUDY_VALUES = 100  # in one list, of islands say
MAX_STUDY_OBJECTIVES = 6  # for a hypervolume, which is worked out after every epoch

# The wire
MAX_MESSAGE_BYTES = 64 * MIB  # a full batch, and then the largest checkpoint with its list
BATCH_BYTES = 8 * MIB  # a sender stops adding to a message at this size
PLAIN_BYTES = 4 * MIB  # what a worker may send besides its islands' lists and checkpoints
PIECE_BYTES = MIB  # of a file
DISK_BYTES = 20 * 10**9  # that a worker keeps, unless its owner sets another limit
MAX_CORES = 1024
MAX_NAME_LENGTH = 64
MAX_REASON_LENGTH = 4000  # a traceback, or why a worker declines a run
MAX_CODE_BYTES = 16 * MIB  # the files of a problem, together
MAX_CODE_FILES = 1000
MAX_PACKAGES = 100  # that a problem names
MAX_PACKAGE_LENGTH = 200
MAX_METADATA_LENGTH = 10_000  # characters of a script's block
MAX_START_VALUES = 2_000_000  # start points × variables

# A server
MAX_WORKERS = 10_000  # unless --max-workers says otherwise
CROWD = 500  # with more workers than this, it does things in larger batches
MAX_COMMANDS = 200  # connections of commands and scripts
MAX_HANDSHAKES = 4096  # at one time; past it, the oldest is dropped
HANDSHAKE_SECONDS = 10.0  # for each of TLS, HTTP and the worker's Hello
MESSAGES_PER_SECOND = 2000  # from one worker; it may save up one second's worth
ISLANDS_PER_MESSAGE = 500  # a message counts once more for each so many islands that it names
MAX_ACTIVE_RUNS = 100
MAX_DELETED_RUNS = 10_000  # named in one request
MAX_VIEWERS = 200  # dashboard requests at one time
MAX_DOWNLOADS = 4  # of those, whole fronts
MAX_DOWNLOAD_VALUES = 3_000_000  # in one of those
MAX_VIEWER_BYTES = 256 * MIB  # of all answers that are on their way
MAX_PAGE_FILE_BYTES = 32 * MIB  # of a kept file that a page downloads
MAX_PICTURE_BYTES, MAX_PICTURE_PIXELS = 8 * MIB, 25_000_000  # of one that it shows
SHOWN_PICTURES, SHOWN_LOG_BYTES = 12, 16_000  # of one point; of the end of each of its logs
REPORT_FILE_BYTES = 20_000_000  # of pictures and logs in a report, by default
VIEWER_SECONDS = 120.0  # for one answer to get there
REMEMBERED_WORKERS = 10_000  # of those that have left; the database keeps those that gave most

# A worker
MAX_SANDBOX_PROCESSES = 256  # for one run on one core
MAX_BYTES = 10**15  # of memory or disk
MAX_GRANTS = 50  # paths to read, and paths to write
MAX_SPANS = 50  # of its hours
MAX_KEYS = 1000  # that its owner has added or dropped while it ran
REMEMBERED_RUNS = 1000  # in its record of what it has done

# Files
MAX_TEXT_FILE_BYTES = 256 * MIB
