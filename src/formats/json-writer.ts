import { type Json, objectOf } from '../values/json-text.js';
import type { FixtureWriter, RecordShape, SpellRecord } from './fixture.js';
import { headerMembers } from './header.js';

/** With `indent`, each member and field has a line. A value stays on its own, since a JSON column may keep its spacing. */
function recordsOf({ model, fields }: RecordShape, indent = 0): SpellRecord {
  const [outer, inner, close] =
    indent > 0 ? [`\n${' '.repeat(indent)}`, `\n${' '.repeat(2 * indent)}`, '\n'] : ['', '', ''];
  const start = `{${outer}"model": ${JSON.stringify(model)},${outer || ' '}`;
  const names = fields.map(({ name }, at) => `${at > 0 ? `,${inner || ' '}` : inner}${JSON.stringify(name)}: `);
  const end = `${fields.length > 0 ? outer : ''}}${close}}`;
  return (pk, values) => {
    let text = pk === undefined ? `${start}"fields": {` : `${start}"pk": ${pk},${outer || ' '}"fields": {`;
    for (let at = 0; at < names.length; at++) text += (names[at] as string) + (values[at] as Json);
    return text + end;
  };
}

export function jsonWriter({ indent }: { indent?: number }): FixtureWriter {
  let [separator, end] = ['\n', '\n]\n'];
  return {
    start(header) {
      if (header) end = '\n]}\n';
      return Promise.resolve(header ? `${objectOf(headerMembers(header)).slice(0, -1)}, "objects": [` : '[');
    },
    recordsOf(shape) {
      const spell = recordsOf(shape, indent);
      return (pk, values) => {
        const text = separator + spell(pk, values);
        separator = ',\n';
        return text;
      };
    },
    end: () => end,
  };
}

export function jsonLinesWriter(): FixtureWriter {
  return {
    start: async (header, _shapes, count) => (header ? `${objectOf(headerMembers(header, await count()))}\n` : ''),
    recordsOf(shape) {
      const spell = recordsOf(shape);
      return (pk, values) => `${spell(pk, values)}\n`;
    },
    end: () => '',
  };
}
