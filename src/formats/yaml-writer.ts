import { PolyError } from '../model/errors.js';
import { type Json, mapTokens, stringOf } from '../values/json-text.js';
import type { FixtureWriter } from './fixture.js';
import { headerMembers } from './header.js';
import { LIMITS, inMib } from './limits.js';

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

/** Whether a record is within what a load parses at once, beside the small records that may share its piece. */
function isReadable(record: string): boolean {
  if (record.length < LIMITS.yamlTokens / 4) return true;
  const marks = mapTokens(
    record,
    (between) => between.replace(/[\w.+-]+/g, '00'),
    () => '0',
  );
  return record.length < LIMITS.yaml - 16 && marks.length < LIMITS.yamlTokens * 0.75;
}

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
      const spell = (json: Json): string => (isDjango ? forPython(json) : escaped(json));
      // An escape would change the text of a document.
      const spellers = fields.map(({ holdsJson }) => (holdsJson && !isDjango ? String : spell));
      const names = fields.map(({ name }) => `\n    ${keyOf(name)}: `);
      return (pk, values) => {
        const start = `${isEmpty && isDjango ? '' : '\n'}- model: ${spell(JSON.stringify(model))}${pk === undefined ? '' : `\n  pk: ${spell(pk)}`}`;
        isEmpty = false;
        const text = `${start}\n  fields:${values.map((json, at) => `${names[at] ?? ''}${spellers[at]?.(json) ?? ''}`).join('') || ' {}'}`;
        if (isDjango || isReadable(text)) return text;
        throw new PolyError(
          'usage',
          `${model}${pk === undefined ? '' : ` ${pk}`} is too large to be loaded from YAML.`,
          {
            hint: `A record may have ${inMib(LIMITS.yaml)}. Dump it as JSON or CSV.`,
          },
        );
      };
    },
    end: () => (isDjango ? (isEmpty ? '[]\n' : '\n') : `${isEmpty ? ' []' : ''}\n...\n`),
  };
}
