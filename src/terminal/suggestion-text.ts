import type { Suggestion } from '../inspect/suggestions.js';
import { printable, stdoutStyle as style } from './style.js';

/** YAML that holds no control character, and in which no name is taken for a boolean or a number. */
function yaml(name: string): string {
  return /^(?!(true|false|null)$)[a-z_][\w.]*$/i.test(name) ? name : printable(JSON.stringify(name));
}

/** A suggestion with the lines of config that would declare it. */
export function suggestionLines({ kind, parent, table, fields, models }: Suggestion): string[] {
  const labels = printable(models.map(({ label }) => label).join(', '));
  const children = models.map((model) => {
    const pairs = Object.entries(model.columns).map((pair) => pair.map(yaml).join(': '));
    const columns = pairs.length > 0 ? `, columns: { ${pairs.join(', ')} }` : '';
    return `  ${yaml(model.label)}: { extends: ${yaml(parent)}, table: ${yaml(model.table)}${columns} }`;
  });
  return [
    `${style.bold('Could be one hierarchy:')} ${labels} ${kind === 'identical' ? 'have the same columns' : `share ${printable(fields.join(', '))}`}.`,
    style.dim('With this under `models` in the config, `poly migrate-layout --to=sti` merges them:'),
    `  ${yaml(parent)}: { table: ${yaml(table)}, abstract: true, fields: [${fields.map(yaml).join(', ')}] }`,
    ...children,
  ];
}
