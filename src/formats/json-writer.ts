import { type Json, listOf } from '../values/json-text.js';
import { FIXTURE_VERSION, type FixtureWriter, type Header } from './fixture.js';

const quoted = (text: string): Json => JSON.stringify(text);

function objectOf(members: Iterable<readonly [string, Json]>): Json {
  return `{${[...members].map(([name, value]) => `${quoted(name)}: ${value}`).join(', ')}}`;
}

/** The header's members, without the braces. */
function headerText({ naturalKeys, models }: Header): string {
  const keys = [...naturalKeys].map(([label, fields]) => [label, listOf(fields.map(quoted))] as const);
  const notes = [...models].map(([label, note]) => {
    const stated = Object.entries(note).filter(([, value]) => value !== undefined);
    return [label, objectOf(stated.map(([name, value]) => [name, JSON.stringify(value)]))] as const;
  });
  const members = [
    `"poly": ${FIXTURE_VERSION}`,
    ...(keys.length > 0 ? [`"naturalKeys": ${objectOf(keys)}`] : []),
    ...(notes.length > 0 ? [`"models": ${objectOf(notes)}`] : []),
  ];
  return members.join(', ');
}

const recordsOf: FixtureWriter['recordsOf'] = (model, fields) => {
  const start = `{"model": ${quoted(model)}, `;
  const names = fields.map((name, at) => `${at > 0 ? ', ' : ''}${quoted(name)}: `);
  return (pk, values) => {
    let text = pk === undefined ? `${start}"fields": {` : `${start}"pk": ${pk}, "fields": {`;
    for (let at = 0; at < names.length; at++) text += (names[at] as string) + (values[at] as Json);
    return `${text}}}`;
  };
};

export function jsonWriter(): FixtureWriter {
  let separator = '\n';
  return {
    start: (header) => Promise.resolve(`{${headerText(header)}, "objects": [`),
    recordsOf(model, fields) {
      const spell = recordsOf(model, fields);
      return (pk, values) => {
        const text = separator + spell(pk, values);
        separator = ',\n';
        return text;
      };
    },
    end: () => '\n]}\n',
  };
}

export function jsonLinesWriter(): FixtureWriter {
  return {
    start: async (header, count) => `{${headerText(header)}, "count": ${await count()}}\n`,
    recordsOf(model, fields) {
      const spell = recordsOf(model, fields);
      return (pk, values) => `${spell(pk, values)}\n`;
    },
    end: () => '',
  };
}
