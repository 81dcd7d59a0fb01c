const MIB = 1024 * 1024;

/** Past these a file is refused, so that memory stays bounded. docs/files.md states them. */
export const LIMITS = {
  /** Characters in one record of JSON, XML or CSV. The longest string that Node can make is twice this. */
  record: 256 * MIB,
  /** Characters of YAML that are parsed at once: one record of a list, or a whole file that is a map. */
  yaml: 8 * MIB,
  /** Values, marks and spaces in that much YAML, each of which costs the parser some hundred bytes. */
  yamlTokens: 2_000_000,
  /** Characters that one piece of YAML may grow to through its aliases, and that its anchors may hold. */
  yamlExpanded: 64 * MIB,
  /** Cells in one row of CSV. */
  cells: 100_000,
  /** Elements in one object of XML. */
  elements: 1_000_000,
  /** Lists and objects inside one another. */
  depth: 200,
  /** Bytes of earlier output that an lzma file may need to be kept. The highest preset needs a quarter of this. */
  dictionary: 256 * MIB,
  /** Bytes of a zip file, which has its index at the end. */
  zip: 256 * MIB,
};

export const TOO_DEEP = `values are nested more than ${LIMITS.depth} deep`;

export const inMib = (limit: number): string => `${limit / MIB} MiB`;
