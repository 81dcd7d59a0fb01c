import { expect } from 'chai';
import { mermaidLines } from '../../dist/src/terminal/mermaid-text.js';
import { onEachEngine, sqlite } from '../support/databases.js';
import { estate } from '../support/estate.js';
import { inEachLayout } from '../support/layouts.js';
import { inspect, succeed } from '../support/poly.js';

/** The diagram's relations, with each class under its label. */
function relationsIn(lines) {
  const labels = new Map(lines.flatMap((line) => [/class (m\d+)\["(.*)"\]/.exec(line)?.slice(1) ?? []]));
  return lines
    .filter((line) => /^ {2}m\d+ /.test(line))
    .map((line) => line.trim().replace(/\bm\d+\b/g, (id) => labels.get(id)));
}

onEachEngine('A Mermaid diagram', (engine) => {
  inEachLayout((arrange) => {
    it('has every parent and reference', async () => {
      const lines = mermaidLines(await inspect(await arrange(await estate(engine))));
      expect(relationsIn(lines)).to.have.members([
        'estate.realestate <|-- estate.flat',
        'estate.realestate <|-- estate.plot',
        'estate.flat <|-- estate.penthouse',
        'estate.realestate --> estate.agent : agent',
        'estate.realestate "*" --> "*" estate.tag : tags',
        'estate.viewing --> estate.realestate : estate',
        'estate.lease --> estate.flat : flat',
        'estate.note --> contenttypes.contenttype : content_type',
        'estate.note ..> estate.flat : object_id',
      ]);
    });
  });
});

describe('poly inspect --format mermaid', () => {
  const draw = ({ url }, ...args) => succeed(['inspect', ...args, '--format', 'mermaid', '--db', url]);

  it('draws the neighbours of a model without their fields', async () => {
    expect((await draw(await estate(sqlite), 'tag')).split('\n')).to.deep.equal([
      'classDiagram',
      '  class m1["estate.tag"] {',
      '    slug: varchar',
      '  }',
      '  class m2["estate.realestate"]',
      '  m2 "*" --> "*" m1 : tags',
      '',
    ]);
  });

  it('keeps names from being read as syntax', async () => {
    const database = await sqlite.create(
      'CREATE TABLE "a""]\nclick m1 direction LR" (id $ID, "}<b>%%" text, "__x__()" text, "y:;" integer REFERENCES "a""]\nclick m1 direction LR")',
    );
    expect((await draw(database)).split('\n').slice(1, -1)).to.deep.equal([
      '  class m1["a#34;#93;#10;click m1 direction#32;LR"] {',
      '    #125;#60;b#62;#37;#37;: text',
      '    #95;#95;x#95;#95;#40;#41;: text',
      '  }',
      '  m1 --> m1 : y#58;#59;',
    ]);
  });
});
