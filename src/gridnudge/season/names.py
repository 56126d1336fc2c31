"""Names that a season's jobs and its report share."""

# The operators that only a season has, in the order of its tables, with their titles.
OPERATORS = {
    "none": "No offers",
    "learner": "Learner",
    "locational": "Price by location",
    "one-price": "One price for all",
    "fixed": "Fixed price",
    "ignores-shift": "Learner, ignoring load shifting",
    "informed": "Informed",
    "informed-fixed": "Informed, fixed margin",
    "hindsight": "Hindsight",
    "cap": "Everyone at the cap",
}
INFORMED = ("informed", "informed-fixed")
CHEAPER_INFORMED = "cheaper-informed"  # in the table of cost ratios: the cheaper of those two, in each seed
UNREAL = (*INFORMED, CHEAPER_INFORMED, "hindsight")  # they use information that no real operator has

# In the tables of violations: the cause and the element of the row that stands for all limits together.
ANY_LIMIT = "any"
WHOLE_FEEDER = "the whole feeder"
MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
