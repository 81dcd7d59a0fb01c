import { type Json, isString, mapTokens, stringOf } from '../values/json-text.js';
import type { FixtureWriter } from './fixture.js';
import { headerMembers } from './header.js';

/** Characters that JSON lets through, and that YAML forbids or takes for a line break. */
const UNPRINTABLE = /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g;

const escaped = (string: Json): Json =>
  string.replace(UNPRINTABLE, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`);

/** PyYAML would not join an escaped surrogate pair, and reads an exponent only after a point and with a sign. */
function forPython(json: Json): string {
  return mapTokens(
    json,
    (between) =>
      between
        .replace(/\s+/g, '')
        .replace(/[,:]/g, '$& ')
        .replace(
          /(?<![\d.])(\d+)(\.\d+)?[eE]([+-]?)/g,
          (_, whole: string, fraction = '.0', sign) => `${whole}${fraction as string}e${(sign as string) || '+'}`,
        ),
    (string) => escaped(JSON.stringify(stringOf(string))),
  );
}

const keyOf = (name: string): string =>
  /^(?!(y|n|yes|no|on|off|true|false|null)$)[a-z_]\w*$/i.test(name) ? name : escaped(JSON.stringify(name));

/** Records are blocks, and their values JSON, which is YAML too and leaves no reader to guess a type. */
export function yamlWriter(): FixtureWriter {
  let [isDjango, isEmpty] = [false, true];
  return {
    async start(header, _shapes, count) {
      isDjango = header === undefined;
      return header
        ? `${headerMembers(header, await count())
            .map(([name, json]) => `${name}: ${escaped(json)}\n`)
            .join('')}objects:`
        : '';
    },
    recordsOf({ model, fields }) {
      const spell = (json: Json): string => (isDjango ? forPython(json) : isString(json) ? escaped(json) : json);
      const names = fields.map(({ name }) => `\n    ${keyOf(name)}: `);
      return (pk, values) => {
        const start = `${isEmpty && isDjango ? '' : '\n'}- model: ${spell(JSON.stringify(model))}${pk === undefined ? '' : `\n  pk: ${spell(pk)}`}`;
        isEmpty = false;
        return `${start}\n  fields:${values.map((json, at) => `${names[at] ?? ''}${spell(json)}`).join('') || ' {}'}`;
      };
    },
    end: () => (isEmpty ? `${isDjango ? '' : ' '}[]\n` : '\n'),
  };
}
