export const CONFLICT_MODES = ['update', 'skip', 'error', 'renumber'] as const;

/** What to do with a record that matches a stored object. */
export type ConflictMode = (typeof CONFLICT_MODES)[number];
