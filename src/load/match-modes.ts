/** Which key finds a record's stored object, where the record gives both. */
export const MATCH_MODES = ['pk', 'natural'] as const;

export type MatchMode = (typeof MATCH_MODES)[number];
