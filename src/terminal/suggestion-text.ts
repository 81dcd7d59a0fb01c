import type { Suggestion } from '../inspect/suggestions.js';
import { counted } from '../model/wording.js';
import { printable, stdoutStyle as style } from './style.js';

const SHOWN = 5;

/** YAML that holds no control character, and in which no name is taken for a boolean or a number. */
function yaml(name: string): string {
  return /^(?!(true|false|null)$)[a-z_][\w.]*$/i.test(name) ? name : printable(JSON.stringify(name));
}

export function suggestionLines(suggestions: readonly Suggestion[]): string[] {
  const more = suggestions.length - SHOWN;
  return [
    ...suggestions.slice(0, SHOWN).flatMap((suggestion) => ['', ...linesOf(suggestion)]),
    ...(more > 0
      ? ['', `${counted(more, 'more suggestion')}: name a model to see its own, or give --json for all.`]
      : []),
  ];
}

/** A suggestion with the lines of config that would declare it. */
function linesOf({ kind, parent, table, fields, models }: Suggestion): string[] {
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
