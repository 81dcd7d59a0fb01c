import { expect } from 'chai';
import fc from 'fast-check';
import { cleanUp } from '../support/cleanup.js';
import { onEachEngine, postgres, sqlite, stateOf } from '../support/databases.js';
import { configFile, load, dump, migrate, recordsIn } from '../support/poly.js';
import { IS_SAMPLE } from '../support/selection.js';
import { expectToRestore, printedConfig } from './harness/restores.js';

// The account is a list of plain objects. The tables are made from it, and read back into one, without poly.

const VALUES = {
  integer: fc.integer({ min: -1000, max: 1000 }),
  text: fc.string({ unit: fc.constantFrom('a', 'B', ' ', "'", '\\', '\n', 'é', '0'), maxLength: 4 }),
};

const field = fc.record({
  name: fc.constantFrom('a', 'b', 'c', 'd', 'e'),
  type: fc.constantFrom('integer', 'integer', 'text'),
  required: fc.boolean(),
  rule: fc.constantFrom('', '', 'index', 'check', 'default'),
});

const scenario = fc.record({
  models: fc.array(
    fc.record({ parent: fc.nat(), fields: fc.uniqueArray(field, { selector: ({ name }) => name, maxLength: 3 }) }),
    { minLength: 2, maxLength: 6 },
  ),
  objects: fc.array(
    fc.record({
      model: fc.nat(),
      gap: fc.nat(3),
      ...VALUES,
      nulls: fc.nat(255),
      friend: fc.option(fc.nat()),
      tags: fc.subarray([1, 2]),
    }),
    { maxLength: 12, size: 'max' },
  ),
  friendOf: fc.nat(),
  friendIs: fc.nat(),
  tagged: fc.nat(),
  steps: fc.array(
    fc.record({ layout: fc.constantFrom('sti', 'mti', 'abstract'), references: fc.constantFrom('split', 'generic') }),
    { minLength: 2, maxLength: 4 },
  ),
});

function accountOf({ models: drafts, objects: rows, friendOf, friendIs, tagged }) {
  const models = [];
  for (const [at, { parent, fields }] of drafts.entries()) {
    const lineage = at === 0 ? [] : models[parent % at].lineage;
    const inherited = lineage.flatMap((model) => model.fields);
    const model = {
      name: `m${at}`,
      parent: lineage.at(-1),
      fields: fields.filter(({ name }) => !inherited.some((other) => other.name === name)),
    };
    models.push(Object.assign(model, { lineage: [...lineage, model] }));
  }
  const pick = (list, number) => list[number % list.length];
  const [owner, target, tagOwner] = [friendOf, friendIs, tagged].map((number) => pick(models, number));
  let id = 0;
  const objects = rows.map((row) => ({ row, id: (id += 1 + row.gap), model: pick(models, row.model) }));
  const friends = objects.filter(({ model }) => model.lineage.includes(target));
  for (const object of objects) {
    const { row, model } = object;
    const fields = model.lineage.flatMap((ancestor) => ancestor.fields);
    const valueOf = ({ type, required }, at) =>
      !required && row.nulls & (1 << at) ? null : type === 'integer' ? row.integer + at : row.text + at;
    object.values = Object.fromEntries(fields.map((own, at) => [own.name, valueOf(own, at)]));
    if (model.lineage.includes(owner))
      object.values.friend = row.friend === null ? null : (pick(friends, row.friend)?.id ?? null);
    if (model.lineage.includes(tagOwner)) object.values.tags = row.tags;
  }
  return { models, objects, owner, target, tagOwner };
}

function sqlOf(engine, { models, objects, owner, target, tagOwner }) {
  const literal = (value) =>
    value === null ? 'NULL' : typeof value === 'number' ? value : `'${value.replaceAll("'", "''")}'`;
  const column = ({ name, type, required, rule }) =>
    `, ${name} ${type}${required ? ' NOT NULL' : ''}${{ check: ` CHECK (${name} <> '-5000')`, default: " DEFAULT '7'" }[rule] ?? ''}`;
  const friend = `friend_id integer REFERENCES ${target.name} (id) DEFERRABLE INITIALLY DEFERRED`;
  const tables = models.flatMap((model) => [
    `CREATE TABLE ${model.name} (id ${model.parent ? `integer PRIMARY KEY REFERENCES ${model.parent.name} (id)` : '$ID'}${model.fields.map(column).join('')}${model === owner && engine === sqlite ? `, ${friend}` : ''})`,
    ...model.fields
      .filter(({ rule }) => rule === 'index')
      .map(({ name }) => `CREATE INDEX ${model.name}_by_${name} ON ${model.name} (${name})`),
  ]);
  const rows = objects.flatMap(({ id, model, values }) => [
    ...model.lineage.map((part) => {
      const cells = [id, ...part.fields.map(({ name }) => values[name]), ...(part === owner ? [values.friend] : [])];
      return `INSERT INTO ${part.name} VALUES (${cells.map(literal)})`;
    }),
    ...(values.tags ?? []).map((tag) => `INSERT INTO ${tagOwner.name}_tags VALUES (${id}, ${tag})`),
  ]);
  return [
    engine.dialect === 'mysql' ? 'SET foreign_key_checks = 0' : 'BEGIN',
    ...tables,
    ...(engine !== sqlite
      ? [`ALTER TABLE ${owner.name} ADD COLUMN ${friend.replace('REFERENCES', 'CONSTRAINT friend $&')}`]
      : []),
    'CREATE TABLE tag (id integer PRIMARY KEY); INSERT INTO tag VALUES (1), (2)',
    `CREATE TABLE ${tagOwner.name}_tags (${tagOwner.name}_id integer NOT NULL REFERENCES ${tagOwner.name} (id), tag_id integer NOT NULL REFERENCES tag (id), PRIMARY KEY (${tagOwner.name}_id, tag_id))`,
    ...rows,
    'COMMIT',
  ].join(';\n');
}

/** Reads the objects from the tables, knowing only the documented shape of each layout. */
async function readTables(database, layout, { models, owner, tagOwner }) {
  const tables = new Map();
  for (const table of await database.tables()) {
    const names =
      database.engine === postgres
        ? `SELECT attname FROM pg_attribute WHERE attrelid = '${table}'::regclass AND attnum > 0 ORDER BY attnum`
        : database.engine.dialect === 'mysql'
          ? `SELECT column_name FROM information_schema.columns WHERE table_schema = database() AND table_name = '${table}' AND extra NOT LIKE '%INVISIBLE' ORDER BY ordinal_position`
          : `SELECT name FROM pragma_table_info('${table}')`;
    const columns = (await database.query(names)).flat();
    tables.set(
      table,
      (await database.query(`SELECT * FROM ${table}`)).map((cells) =>
        Object.fromEntries(columns.map((name, at) => [name, cells[at]])),
      ),
    );
  }
  const rowIn = (model, id) => tables.get(model.name).find((row) => row.id === id);
  const rowsOf = {
    sti: (model) => tables.get('m0').filter(({ type }) => type === model.name),
    abstract: (model) => tables.get(model.name) ?? [],
    mti: (model) =>
      tables
        .get(model.name)
        .filter(({ id }) => !models.some((child) => child.parent === model && rowIn(child, id)))
        .map(({ id }) => Object.assign({}, ...model.lineage.map((part) => rowIn(part, id)))),
  }[layout];
  const links = [...tables].filter(([name]) => name.endsWith('_tags')).flatMap(([, rows]) => rows.map(Object.values));
  return models.flatMap((model) =>
    rowsOf(model).map((row) => {
      const values = {};
      for (const part of model.lineage) {
        for (const { name, type } of part.fields) {
          const cell = `${part.name}_${name}` in row ? row[`${part.name}_${name}`] : row[name];
          values[name] = cell !== null && type === 'integer' ? Number(cell) : cell;
        }
      }
      const friends = Object.entries(row).flatMap(([name, cell]) =>
        /^friend_(m\d_)?id$/.test(name) && cell !== null ? Number(cell) : [],
      );
      if (model.lineage.includes(owner)) values.friend = friends.length > 1 ? friends : (friends[0] ?? null);
      if (model.lineage.includes(tagOwner))
        values.tags = links.flatMap(([id, tag]) => (id === row.id ? Number(tag) : [])).sort();
      return { model: model.name, pk: Number(row.id), fields: values };
    }),
  );
}

/** The slower an engine's DDL, the fewer hierarchies it takes. */
const RUNS = { sqlite: 80, postgres: 12, mariadb: 12, mysql: 8 };

onEachEngine('A random hierarchy', (engine) => {
  it('holds the same objects through any sequence of layouts, is restored in each, and ends as it began', async function () {
    const numRuns = Number(process.env.POLY_TEST_RUNS ?? RUNS[engine.id] / (IS_SAMPLE ? 4 : 1));
    this.timeout(numRuns * 30_000);
    const property = fc.asyncProperty(scenario, async (generated) => {
      const account = accountOf(generated);
      const expected = account.objects.map(({ model, id, values }) => ({ model: model.name, pk: id, fields: values }));
      const database = await engine.create(sqlOf(engine, account));
      // Tables that are keyed by another and have no siblings are one-to-ones, unless somebody says otherwise.
      const subtypes = account.models.slice(1);
      if (new Set(subtypes.map(({ parent }) => parent)).size === subtypes.length)
        database.config = configFile(
          Object.fromEntries(subtypes.map(({ name, parent }) => [name, { extends: parent.name }])),
        );
      const [before, text] = [await stateOf(database), await dump(database)];
      for (const [turn, { layout, references }] of [...generated.steps, { layout: 'mti' }].entries()) {
        await migrate(database, layout, { references });
        expect(await readTables(database, layout, account), `the tables in ${layout}`).to.have.deep.members(expected);
        expect(await recordsIn(database, { models: ['m0'] }), `the dump in ${layout}`).to.have.deep.members(expected);
        expect(await load(database, text)).to.include({ inserted: 0, updated: 0 });
        const isPrinted = turn % 2 === 1;
        const config = isPrinted ? await printedConfig(database) : database.config;
        await expectToRestore({ ...database, config }, { title: layout, isPrinted });
      }
      const after = await stateOf(database);
      expect(after.schema.filter((line) => !before.schema.includes(line)).join('\n')).to.equal('');
      expect(after).to.deep.equal(before);
    });
    await fc.assert(property.afterEach(cleanUp), {
      seed: Number(process.env.POLY_TEST_SEED ?? 2024),
      numRuns,
      includeErrorInReport: true,
    });
  });
});
