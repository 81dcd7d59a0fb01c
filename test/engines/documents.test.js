import { spawnSync } from 'node:child_process';
import { expect } from 'chai';
import fc from 'fast-check';
import { documentText } from '../../dist/src/values/document.js';
import { needs } from '../support/needs.js';

const RESPELL = `import json, sys
print(json.dumps([json.dumps(json.loads(text)) for text in json.load(sys.stdin)]))`;

describe("A document in a Django database's text column", () => {
  needs('Django');

  it('is written as Python writes it, however near to that it comes', () => {
    const text = fc.string({ unit: fc.constantFrom(...'a, :"\\é\x7f~\n'), maxLength: 3 });
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(text, fc.nat(), fc.array(tie('value'), { maxLength: 2 }), fc.record({ a: tie('value') })),
    }));
    const gap = fc.constantFrom(' ', ' ', ' ', '', '  ', '\t');
    const texts = fc
      .sample(fc.tuple(value, gap, gap), { seed: 5, numRuns: 3000 })
      .map(([document, afterComma, afterColon]) =>
        JSON.stringify(document).replace(
          /"(?:[^"\\]|\\.)*"|[,:]/g,
          (token) => token + ({ ',': afterComma, ':': afterColon }[token] ?? ''),
        ),
      );
    const python = spawnSync('/usr/bin/python3', ['-X', 'utf8', '-c', RESPELL], { input: JSON.stringify(texts) });
    expect(texts.map((json) => documentText(json, 'django'))).to.deep.equal(JSON.parse(python.stdout));
  });
});
