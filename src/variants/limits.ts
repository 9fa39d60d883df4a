// Each of these turns a stack overflow, a hang or an exhausted heap into a located error.

/** Variants, conditions and includes inside one another. */
export const MAX_NESTING = 100;
/** Axes that contribute to one name. */
export const MAX_AXES = 1000;
/** Variants that `join` merges into one. */
export const MAX_JOINED = 100;
/** Lines of a config, counting a file each time that it is included. */
export const MAX_LINES = 1_000_000;
export const MAX_VALUE_LENGTH = 1 << 20;
/** Tests in one run. Listing has no limit. */
export const MAX_TESTS = 100_000;
