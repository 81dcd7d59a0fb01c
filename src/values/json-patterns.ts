// JSON's grammar as the sources of regular expressions. None has a group that captures.

export const SPACE = String.raw`[ \t\r\n]*`;
const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?`;

/** What is between a string's quotes: whole characters, and the escapes that `escape` matches. */
export function stringContent(escape?: string): string {
  const plain = String.raw`[^"\\\x00-\x1f\ud800-\udfff]*`;
  return String.raw`${plain}(?:(?:${escape ? `${escape}|` : ''}[\ud800-\udbff][\udc00-\udfff])${plain})*`;
}

export const STRING = `"${stringContent(String.raw`\\(?:["\\/bfnrt]|u[\da-fA-F]{4})`)}"`;

/** A value in which lists and objects lie no more than `depth` deep. */
export function valuePattern(depth: number, { string = STRING, space = SPACE } = {}): string {
  const scalar = `${string}|${NUMBER}|true|false|null`;
  if (depth === 0) return `(?:${scalar})`;
  const inner = valuePattern(depth - 1, { string, space });
  const member = `${string}${space}:${space}${inner}`;
  return `(?:${scalar}|${itemsPattern('\\[', inner, '\\]', space)}|${itemsPattern('\\{', member, '\\}', space)})`;
}

export function itemsPattern(open: string, item: string, close: string, space = SPACE): string {
  return `${open}${space}(?:${item}${space}(?:,${space}(?!${close})|(?=${close})))*${close}`;
}
