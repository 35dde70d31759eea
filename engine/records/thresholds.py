"""The reader's thresholds, each with its reason. All are our choices, unless a source is given."""

# How much of a column must show a pattern.
MOST = 0.5  # enough to say what kind of thing it holds, among notes and stray marks
NEARLY_ALL = 0.9  # enough for a rule of the table, which people keep imperfectly
ALL_BUT_SLIPS = 0.95  # enough for a rule that only a slip of the keys would break
SOME = 0.1  # too many rows to be slips
RARE = 0.05  # few enough to be slips
UNLIKELY = 0.05  # the p-value below which a pattern is taken to be real
MIN_REPEATS = 2  # one visit shows no pattern

# How far two readings of a file may differ before the user is asked.
TOLERANCE = 0.02  # a shift in the totals that is small beside any catch rate's interval

# What trapping can be.
WIDTHS_MM = 3, 130  # from a new settler to a fifth more than the model's largest class
WIDEST_ANIMAL_MM = 300  # other species share the column of widths
MIN_USUAL_WIDTH_MM = 8  # the median of counts or codes is lower, and no trap holds such crabs
LONGEST_SOAK_DAYS = 30
LONGEST_USUAL_SOAK_DAYS = 7  # crews come back within the week
OVERNIGHT_HOURS = 18, 28  # from one day's low tide to the next's
MAX_CRABS_A_TRAP_DAY = 1000  # a full shrimp trap holds some hundreds
WIDEST_SITE_KM = 30  # a large estuary

# Telling counts from other numbers.
FIRST_LIKE_A_YEAR = 1900  # numbers from here up are years or codes before they are traps
MIN_CODE = 100  # counts this large seldom come out the same twice
LONG_RUN = 7  # counts do not go up by one this many times running
MANY_VALUES = 20  # counts do not give this many values with none repeated

# Telling names apart.
SAME_SPELLING = 0.85  # difflib's ratio for about one slip in seven letters
MAX_LABELS = 40  # more kinds than this are free text, and too many to ask about
MAX_CHOICES = 500  # that a question lists
