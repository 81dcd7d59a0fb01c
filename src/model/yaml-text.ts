/** Names, and lists and maps of them, as YAML on one line. A name has quotes where it would be taken for something else. */
export function yamlText(value: unknown): string {
  if (Array.isArray(value)) return `[${value.map(yamlText).join(', ')}]`;
  if (typeof value === 'object' && value !== null) {
    const pairs = Object.entries(value).map((pair) => pair.map(yamlText).join(': '));
    return `{${pairs.join(', ')}}`;
  }
  return typeof value === 'string' && /^(?!(true|false|null)$)[a-z_][\w.]*$/i.test(value)
    ? value
    : JSON.stringify(value);
}
