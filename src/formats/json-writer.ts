import { type Json, objectOf } from '../values/json-text.js';
import type { FixtureWriter, RecordShape } from './fixture.js';
import { headerMembers } from './header.js';

/** With `indent`, each member and field has a line. A value stays on its own, since a JSON column may keep its spacing. */
function recordWriter(before: string, after: string, indent = 0): Pick<FixtureWriter, 'piecesOf' | 'recordsOf'> {
  const [outer, inner, close] =
    indent > 0 ? [`\n${' '.repeat(indent)}`, `\n${' '.repeat(2 * indent)}`, '\n'] : ['', '', ''];
  // JSON text holds no NUL, so one can stand for each value.
  const piecesOf = ({ model, fields }: RecordShape, has: { pk: boolean }): string[] => {
    const names = fields.map(({ name }) => `${JSON.stringify(name)}: \0`).join(`,${inner || ' '}`);
    const members = [
      `"model": ${JSON.stringify(model)}`,
      ...(has.pk ? ['"pk": \0'] : []),
      `"fields": {${names && inner + names + outer}}`,
    ];
    return `${before}{${outer}${members.join(`,${outer || ' '}`)}${close}}${after}`.split('\0');
  };
  return {
    piecesOf,
    recordsOf(shape) {
      const [keyed, keyless] = [piecesOf(shape, { pk: true }), piecesOf(shape, { pk: false })];
      return (pk, values) => (pk === undefined ? fill(keyless, values) : fill(keyed, [pk, ...values]));
    },
  };
}

function fill(pieces: readonly string[], values: readonly Json[]): string {
  let text = pieces[0] as string;
  for (let at = 0; at < values.length; at++) text += (values[at] as Json) + (pieces[at + 1] as string);
  return text;
}

export function jsonWriter({ indent }: { indent?: number }): FixtureWriter {
  let end = '\n]\n';
  return {
    ...recordWriter(',\n', '', indent),
    separator: ',',
    start(header) {
      if (header) end = '\n]}\n';
      return Promise.resolve(header ? `${objectOf(headerMembers(header)).slice(0, -1)}, "objects": [` : '[');
    },
    end: () => end,
  };
}

export function jsonLinesWriter(): FixtureWriter {
  return {
    ...recordWriter('', '\n'),
    start: async (header, _shapes, count) => (header ? `${objectOf(headerMembers(header, await count()))}\n` : ''),
    end: () => '',
  };
}
