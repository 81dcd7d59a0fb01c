import { expect } from 'chai';
import { mysql, onEngines, postgres, rowsIn, sqlite, stateOf } from '../../support/databases.js';
import { damage } from '../../support/layouts.js';
import { check, dump, emit, inspect, load, migrate, recordsIn } from '../../support/poly.js';
import { isAvailable } from '../../support/needs.js';
import { IS_EXHAUSTIVE } from '../../support/selection.js';
import { clientOf, expectScriptToRun, needs } from '../../support/tools.js';
import { CHOSEN_SHAPES, createShape } from '../all-shapes.js';
import { expectToRestore, printedConfig } from './restores.js';

/** A round trip that takes each of the six directions once. */
function tourFrom(start) {
  const [second, third] = ['mti', 'sti', 'abstract'].filter((layout) => layout !== start);
  return [second, start, third, second, third, start];
}

async function describeHierarchy(database) {
  const [hierarchy, ...others] = (await inspect(database)).hierarchies.filter(({ layout }) => layout !== null);
  expect(others).to.deep.equal([]);
  const objects = hierarchy.models.filter(({ count }) => count > 0).map(({ label, count }) => [label, count]);
  return { layout: hierarchy.layout, objects: Object.fromEntries(objects) };
}

/** The dump that a layout must give. It is the same in each, unless the shape says how a migration renames types. */
const expectedIn = (layout, { inAbstract }, fixture) =>
  layout === 'abstract' && inAbstract ? inAbstract(fixture) : fixture;

async function removeAllObjects(database) {
  const tables = (await database.tables()).filter((table) => table !== 'django_content_type');
  await (database.engine === postgres
    ? database.exec(`TRUNCATE ${tables.join(', ')}`)
    : damage(database, tables.map((table) => `DELETE FROM ${table}`).join('; ')));
}

/** Takes a shape in all six directions. With `withScripts`, a second database follows by the emitted scripts. */
async function expectToTour(engine, shape, withScripts) {
  const database = await createShape(engine, shape);
  const [original, fixture] = [await stateOf(database), await dump(database, { naturalKeys: true })];
  expect(await describeHierarchy(database)).to.deep.equal({ layout: shape.from, objects: shape.objects });

  // Rows that were given their ids leave a sequence behind, which no migration may do afterwards.
  const { findings } = await check(database, { fix: true });
  expect(findings.map(({ kind }) => kind)).to.deep.equal(shape.findings ?? []);

  const scripted = withScripts && (await createShape(engine, shape));
  // Some defaults, such as a random UUID, gave the two databases different rows.
  const [scriptedRows, scriptedFixture] = scripted ? [await rowsIn(scripted), await dump(scripted)] : [];

  for (const layout of tourFrom(shape.from)) {
    if (scripted) expectScriptToRun(scripted, await emit(database, layout));
    await migrate(database, layout);
    expect(await describeHierarchy(database)).to.deep.equal({ layout, objects: shape.objects });
    expect(await dump(database, { naturalKeys: true }), layout).to.equal(expectedIn(layout, shape, fixture));
    expect((await check(database)).findings).to.deep.equal(findings);
    expect(await load(database, fixture), layout).to.include({ inserted: 0, updated: 0 });
    if (layout === shape.from) expect(await stateOf(database)).to.deep.equal(original);
    if (!scripted) continue;
    expect(await scripted.schema(), `the script's ${layout}`).to.deep.equal(await database.schema());
    expect(await dump(scripted), `the script's ${layout}`).to.equal(expectedIn(layout, shape, scriptedFixture));
  }
  if (scripted) expect(await rowsIn(scripted)).to.deep.equal(scriptedRows);
}

/** What poly makes of a bare schema hardly depends on the engine, so the servers restore most shapes once in each layout. */
const takesEveryRestore = (engine, shape) => engine === sqlite || IS_EXHAUSTIVE || shape.engine === engine;

async function expectToLoadEverywhere(engine, shape, references) {
  const database = await createShape(engine, shape);
  const fixture = await dump(database, { naturalKeys: true });
  for (const [turn, layout] of [...new Set(tourFrom(shape.from).toReversed())].entries()) {
    await migrate(database, layout, { references });
    if (!takesEveryRestore(engine, shape) && !shape.isLarge) {
      const isPrinted = turn === 1;
      const config = isPrinted ? await printedConfig(database) : database.config;
      await expectToRestore({ ...database, config }, { title: layout, isPrinted });
    }
    await removeAllObjects(database);
    await load(database, fixture);
    expect(await dump(database, { naturalKeys: true }), layout).to.equal(expectedIn(layout, shape, fixture));
  }
}

/**
 * Restores a shape into its bare schema as it starts, in each other layout and once it is back: with its own config,
 * with the one that `init` prints, and with none. It then goes back with only the record that a load made.
 */
async function expectToRestoreEverywhere(engine, shape, references) {
  const database = await createShape(engine, shape);
  const [second, start, third] = tourFrom(shape.from);
  const records = await recordsIn(database);
  let earlierConfig;
  for (const [turn, layout] of [start, second, start, third].entries()) {
    await migrate(database, layout, { references });
    // Until a migration has recorded them, `init` does not see the models that only a shape's config declares.
    const isSeen = turn > 0 || !database.config;
    const unaided = { ...database, config: undefined };
    if (earlierConfig) expect(await dump({ ...database, config: earlierConfig }), layout).to.equal(await dump(unaided));
    earlierConfig = isSeen ? await printedConfig(database) : undefined;
    const isInConditions = layout === 'sti' && shape.hasConditions;
    const ways = [
      { config: database.config, naturalKeys: turn % 2 === 0 },
      { config: earlierConfig, naturalKeys: turn % 2 === 1, isPrinted: true, isLeftOut: !isSeen },
      { config: undefined, naturalKeys: true, isLeftOut: !database.config || (isInConditions && isSeen) },
    ].filter(({ isLeftOut }) => !isLeftOut);
    for (const way of ways) await expectToRestore({ ...database, config: way.config }, { ...way, title: layout });
  }
  await expectToRestore(database, { title: 'without the history', keepsHistory: false });
  await migrate(database, start);
  if (!shape.inAbstract) expect(await recordsIn(database)).to.deep.equal(records);
  await migrate(database, second, { references });
  await expectToRestore(database, { title: 'without poly_layouts', dropsPolysTables: true });
}

async function expectToLoadExactly(engine, shape) {
  const database = await createShape(engine, shape);
  const [original, fixture] = [await rowsIn(database), await dump(database, { naturalKeys: true })];
  await removeAllObjects(database);
  const { models, warnings } = await load(database, fixture);
  const objects = Object.fromEntries(Object.entries(models).map(([label, { inserted }]) => [label, inserted]));
  expect({ objects, warnings }).to.deep.equal({ objects: shape.objects, warnings: [] });
  expect(await rowsIn(database)).to.deep.equal(original);
}

/** MySQL's DDL is slow, so it leaves most shapes' scripts and loads to MariaDB, which shares that code with it. */
const takesEveryTour = (engine, shape) =>
  engine !== mysql || IS_EXHAUSTIVE || shape.inSample || shape.engine === mysql || /quoting/.test(shape.name);

/** Declares the tests of every shape on one engine. Each engine has a file, so that they run in parallel. */
export function tourEveryShape(engine) {
  onEngines([engine], 'Every shape', () => {
    const client = clientOf(engine);
    // The tours run without the client too. This test is what then says that their scripts were left out.
    describe(`has ${client} for its scripts`, () => {
      needs(client);
      it('which runs one', async () => expectScriptToRun(await engine.create(), 'SELECT 1;'));
    });

    for (const shape of CHOSEN_SHAPES.filter((candidate) => (candidate.engine ?? engine) === engine)) {
      describe(shape.name, function () {
        this.timeout(600_000);
        if (shape.from === undefined)
          return void it('has no other layout, and is dumped and loaded exactly', () =>
            expectToLoadExactly(engine, shape));

        const isWhole = takesEveryTour(engine, shape);
        it(`keeps its objects in all six directions${isWhole ? ', by script too' : ''}, and comes back as it was`, () =>
          expectToTour(engine, shape, isWhole && isAvailable(client)));
        if (!isWhole) return;
        it('loads into each of the other layouts', () => expectToLoadEverywhere(engine, shape, 'split'));
        if (/references|three levels/.test(shape.name))
          it('loads into them with generic references', () => expectToLoadEverywhere(engine, shape, 'generic'));
        if (!takesEveryRestore(engine, shape)) return;
        it('is restored into its bare schema in each layout', () => expectToRestoreEverywhere(engine, shape, 'split'));
        if (/references of|three levels|length limit/.test(shape.name))
          it('is restored with generic references', () => expectToRestoreEverywhere(engine, shape, 'generic'));
      });
    }
  });
}
