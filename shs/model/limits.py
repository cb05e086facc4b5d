"""How large a model file may be. Beyond these it is refused, before the work that it would cause."""

FILE_BYTES = 1_000_000
NESTING = 40  # levels of YAML mappings and lists
VALUES = 200_000  # YAML values, after aliases and templates are expanded
EXPRESSION_CHARACTERS = 20_000
EXPRESSION_TERMS = 20_000  # after sums are expanded
EXPRESSION_DEPTH = 50
WRITTEN_OUT_DEPTH = 300  # of a constraint on θ, with its definitions in place
EXPONENT = 1000  # the product of nested literal exponents
MAGNITUDE = 1e308  # constants and overrides stay below it
FEW_PARAMETERS = 32  # not a refusal: with more, no default costs a run for each, and tables are summarized
INDEX_RANGE = 1000  # repeats of one template or sum
PENDING = 100_000  # firings of one event that follows another, unless it sets `most_pending`
MOST_PENDING = 100_000_000
