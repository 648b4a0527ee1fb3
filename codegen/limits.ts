/** How deep braces, parentheses, macros and `#include`s may each nest. */
export const MAX_SYNTAX_DEPTH = 64;

/** The longest chain of types or constants in which each is defined in terms of the next. */
export const MAX_REFERENCE_DEPTH = 256;

/** How many tokens macros and `#include`s may add to one file. */
export const MAX_ADDED_TOKENS = 1_000_000;
