import { yamlName } from '../init/yaml-name.js';
import type { ModelReport } from '../inspect/inspect.js';
import type { Suggestion } from '../inspect/suggestions.js';
import { inferenceText } from '../model/inferences.js';
import { counted } from '../model/wording.js';
import { printable } from '../values/printable.js';
import { stdoutStyle as style } from './style.js';

const SHOWN = 5;

/** Weak inferences, whose texts are printable already, and then tables that could be merged. */
export function suggestionLines(models: readonly ModelReport[], merges: readonly Suggestion[]): string[] {
  const weak = models.flatMap(({ label, inferences }) =>
    inferences
      .filter(({ strength }) => strength === 'weak')
      .map((inference) => [
        `${style.bold('Suggestion')} for ${label}: ${inferenceText(inference)}.`,
        style.dim('poly does not act on it unless this is under `models` in the config:'),
        `  ${inference.config}`,
      ]),
  );
  const suggestions = [...weak, ...merges.map(linesOf)];
  const more = suggestions.length - SHOWN;
  return [
    ...suggestions.slice(0, SHOWN).flatMap((lines) => ['', ...lines]),
    ...(more > 0
      ? ['', `${counted(more, 'more suggestion')}: name a model to see its own, or give --json for all.`]
      : []),
  ];
}

/** A suggestion with the lines of config that would declare it. */
function linesOf({ kind, parent, table, fields, models }: Suggestion): string[] {
  const labels = printable(models.map(({ label }) => label).join(', '));
  const children = models.map((model) => {
    const pairs = Object.entries(model.columns).map((pair) => pair.map(yamlName).join(': '));
    const columns = pairs.length > 0 ? `, columns: { ${pairs.join(', ')} }` : '';
    return `  ${yamlName(model.label)}: { extends: ${yamlName(parent)}, table: ${yamlName(model.table)}${columns} }`;
  });
  return [
    `${style.bold('Could be one hierarchy:')} ${labels} ${kind === 'identical' ? 'have the same columns' : `share ${printable(fields.join(', '))}`}.`,
    style.dim('With this under `models` in the config, `poly migrate-layout --to=sti` merges them:'),
    `  ${yamlName(parent)}: { table: ${yamlName(table)}, abstract: true, fields: [${fields.map(yamlName).join(', ')}] }`,
    ...children,
  ];
}
