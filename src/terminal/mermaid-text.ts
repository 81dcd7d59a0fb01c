import type { FieldReport, Inspection, ModelReport } from '../inspect/inspect.js';
import { distinct, ensure } from '../model/collections.js';

/**
 * Names come from the database, so all that Mermaid could read as syntax, Markdown or HTML becomes an entity code.
 * That includes the space in "direction LR", which it takes for a statement wherever it stands.
 */
function escaped(text: string): string {
  const special = /[^\p{L}\p{N}_., ]|(?<![\p{L}\p{N}])_|_(?![\p{L}\p{N}])|(?<=direction) |^ |\ufb02/gu;
  return text.replace(special, (character) => `#${character.codePointAt(0) ?? 0};`);
}

/** A class diagram. The models outside the inspection that it refers to, or that refer to it, are drawn without fields. */
export function mermaidLines({ hierarchies }: Inspection): string[] {
  const models = hierarchies.flatMap((hierarchy) => hierarchy.models);
  const ids = new Map(models.map(({ label }, at) => [label, `m${at + 1}`]));
  const drawn = new Set(ids.keys());
  const idOf = (label: string): string => ensure(ids, label, () => `m${ids.size + 1}`);
  const arrow = (from: string, line: string, to: string, name: string): string =>
    `${idOf(from)} ${line} ${idOf(to)} : ${escaped(name)}`;
  const lineOf = (isList: boolean): string => (isList ? '"*" --> "*"' : '-->');

  const relations = models.flatMap(({ label, parent, fields, generic, referencedBy }) => [
    ...(parent === null ? [] : [`${idOf(parent)} <|-- ${idOf(label)}`]),
    ...fields.flatMap(({ name, type, references }) =>
      references === null ? [] : arrow(label, lineOf(type === 'many-to-many'), references, name),
    ),
    ...generic.flatMap(({ id, targets }) => targets.map((target) => arrow(label, '..>', target, id))),
    ...referencedBy.flatMap(({ model, field, manyToMany }) =>
      drawn.has(model) ? [] : arrow(model, lineOf(manyToMany), label, field),
    ),
  ]);
  const heading = (label: string): string => `class ${idOf(label)}["${escaped(label)}"]`;
  const classes = [
    ...models.flatMap((model) => {
      const members = membersOf(model).map((member) => `  ${member}`);
      return members.length > 0 ? [`${heading(model.label)} {`, ...members, '}'] : heading(model.label);
    }),
    ...[...ids.keys()].filter((label) => !drawn.has(label)).map(heading),
  ];
  // Mermaid rejects a diagram with no statement.
  const body = classes.length > 0 ? [...classes, ...distinct(relations)] : ['note "No tables"'];
  return ['classDiagram', ...body.map((line) => `  ${line}`)];
}

function membersOf({ proxy, table, fields }: ModelReport): string[] {
  // Parentheses would make a method of a field, so a type is shown without its size.
  const memberOf = ({ name, type }: FieldReport): string =>
    [name, type.replace(/\s*\(.*?\)/gs, '')].filter(Boolean).map(escaped).join(': ');
  return [
    ...(proxy ? ['<<proxy>>'] : table === null ? ['<<abstract>>'] : []),
    ...fields.filter(({ references }) => references === null).map(memberOf),
  ];
}
