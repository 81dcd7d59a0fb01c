import { expect } from 'chai';
import { mysql, onEachEngine, postgres, rowsIn } from '../support/databases.js';
import { EXAMPLE, emptyEstate, estate, flat, plot } from '../support/estate.js';
import { configFile, dump, failureOf, fixture, load, recordsIn } from '../support/poly.js';

const BY_EMAIL = { naturalKeys: { 'estate.agent': ['email'], 'estate.tag': ['slug'] } };
const agent = (pk, email, name = 'Office') => ['estate.agent', pk, { email, name }];

onEachEngine('Matching', (engine) => {
  it('reports every object unchanged on a second load, and writes nothing', async () => {
    const database = await estate(engine);
    const rows = await rowsIn(database);
    const versions = () =>
      engine === postgres ? database.query('SELECT xmin FROM estate_realestate ORDER BY id') : [];
    const before = await versions();
    expect(await load(database, EXAMPLE)).to.include({ inserted: 0, updated: 0, unchanged: 12 });
    expect(await rowsIn(database)).to.deep.equal(rows);
    expect(await versions()).to.deep.equal(before);
  });

  it('updates only the fields that a record gives, in whichever tables hold them', async () => {
    const database = await estate(engine);
    const result = await load(
      database,
      fixture([
        ['estate.penthouse', 3, { floor: 13, agent_id: null }],
        ['estate.flat', 2, { title: 'Café loft' }],
      ]),
    );
    expect(result).to.include({ inserted: 0, updated: 1, unchanged: 1 });
    const [, penthouse] = await recordsIn(database, { models: ['flat'] }).then((records) =>
      records.filter(({ model }) => model.startsWith('estate')),
    );
    expect(penthouse.fields).to.deep.include({
      floor: 13,
      agent: null,
      title: 'Harbour view',
      terrace_m2: 42.5,
      tags: [1, 2],
    });
  });

  it('replaces a many-to-many set, and keeps the rows of links that stay', async () => {
    const database = await estate(engine);
    const [[kept]] = await database.query(
      'SELECT id FROM estate_realestate_tags WHERE realestate_id = 3 AND tag_id = 1',
    );
    const records = [
      ['estate.penthouse', 3, { tags: [1, ['new'], 1] }],
      ['estate.plot', 4, { tags: [] }],
      ['estate.realestate', 1, { title: 'Barn' }],
      ['estate.tag', 9, { slug: 'new' }],
    ];
    expect(await load(database, fixture(records))).to.include({ inserted: 1, updated: 3 });
    expect(
      await database.query('SELECT realestate_id, tag_id FROM estate_realestate_tags ORDER BY 1, 2'),
    ).to.deep.equal([
      ['1', '2'],
      ['3', '1'],
      ['3', '9'],
    ]);
    expect(await database.query('SELECT id FROM estate_realestate_tags WHERE tag_id = 1')).to.deep.equal([[kept]]);
  });

  it('matches by natural key, keeps a pk that is free, replaces one that is taken, and lets every reference follow', async () => {
    const database = await estate(engine);
    const records = [
      ['estate.flat', 20, flat({ agent: 7 })],
      ['estate.flat', 21, flat({ agent: 1 })],
      ['estate.flat', 22, flat({ agent: ['third@example.com'], tags: [2] })],
      ['estate.note', 20, { content_type: ['estate', 'agent'], object_id: 1, text: 'follows' }],
      ['estate.note', 21, { content_type: 6, object_id: 1, text: 'a tag: stays' }],
      agent(7, 'town@example.com', 'Renamed'),
      agent(1, 'third@example.com'),
      agent(5, 'fourth@example.com'),
      ['estate.tag', 2, { slug: 'sea' }],
    ];
    expect(await load(database, fixture(records, BY_EMAIL))).to.include({
      inserted: 7,
      updated: 1,
      unchanged: 1,
      renumbered: 3,
    });
    expect(await database.query('SELECT id, email, name FROM estate_agent ORDER BY id')).to.deep.equal([
      ['1', 'coast@example.com', 'Coast office'],
      ['2', 'town@example.com', 'Renamed'],
      ['5', 'fourth@example.com', 'Office'],
      ['8', 'third@example.com', 'Office'],
    ]);
    expect(await database.query('SELECT agent_id FROM estate_realestate WHERE id >= 20 ORDER BY id')).to.deep.equal([
      ['2'],
      ['8'],
      ['8'],
    ]);
    expect(await database.query('SELECT tag_id FROM estate_realestate_tags WHERE realestate_id = 22')).to.deep.equal([
      ['1'],
    ]);
    expect(await database.query('SELECT object_id FROM estate_note WHERE id >= 20 ORDER BY id')).to.deep.equal([
      ['8'],
      ['1'],
    ]);
  });

  it('matches a record with no pk by natural key, and one that has neither by its values', async () => {
    const database = await estate(engine);
    const text = fixture([
      agent(undefined, 'town@example.com', 'New name'),
      ['estate.viewing', undefined, { estate: 2, on: '2025-01-01' }],
    ]);
    expect(await load(database, text)).to.include({ inserted: 1, updated: 1 });
    expect(await load(database, text)).to.include({ inserted: 0, unchanged: 2 });
    expect(await database.query('SELECT id FROM estate_viewing ORDER BY id')).to.deep.equal([['1'], ['2'], ['3']]);
  });

  it('never lets a reference to a missing object mean one that was given its id', async () => {
    const database = await estate(engine);
    const { lines } = await failureOf(
      load(database, fixture([agent(undefined, 'new@example.com'), ['estate.flat', 9, flat({ agent: 3 })]])),
    );
    expect(lines).to.deep.equal(['a.json:3 estate.flat agent: no estate.agent has the pk 3']);
  });

  it('translates the content type ids of a partial dump through the records that come with it', async () => {
    const [source, target] = [await estate(engine), await emptyEstate(engine, { otherTypeIds: true })];
    const text = await dump(source, { models: ['note'] });
    expect(JSON.parse(text).objects.map(({ model, pk }) => [model, pk])).to.deep.equal([
      ['contenttypes.contenttype', 9],
      ['estate.note', 1],
    ]);
    await load(target, text);
    expect(
      await target.query('SELECT model FROM estate_note JOIN django_content_type t ON t.id = content_type_id'),
    ).to.deep.equal([['flat']]);
  });

  it('loads into a bare schema that has no content types yet', async () => {
    const source = await estate(engine);
    for (const text of [
      await dump(source),
      await dump(source, { naturalKeys: true, exclude: ['contenttypes', 'note'] }),
    ]) {
      const target = await emptyEstate(engine);
      await target.exec('DELETE FROM django_content_type');
      await load(target, text);
      const types =
        'SELECT r.id, model FROM estate_realestate r JOIN django_content_type t ON t.id = polymorphic_ctype_id ORDER BY 1';
      expect(await target.query(types)).to.deep.equal(await source.query(types));
    }
  });

  describe('a conflict', () => {
    const conflicting = fixture([
      ['estate.plot', 2, plot({ cadastral: 'X', agent: 1 })],
      ['estate.viewing', 1, { estate: 2, on: '2030-01-01' }],
      ['estate.note', 1, { content_type: ['estate', 'plot'], object_id: 2, text: 'plot' }],
    ]);

    it('with another type is refused', async () => {
      const { lines } = await failureOf(load(await estate(engine), conflicting));
      expect(lines).to.have.length(1);
      expect(lines[0])
        .to.include('a.json:2 estate.plot pk 2 belongs to a stored estate.flat')
        .and.to.include('--on-conflict renumber');
    });

    it('is added as a new object with renumber, and references follow', async () => {
      const database = await estate(engine);
      expect(await load(database, conflicting, { onConflict: 'renumber' })).to.include({ inserted: 3, renumbered: 3 });
      expect(await database.query('SELECT id, estate_id FROM estate_viewing WHERE id > 2')).to.deep.equal([['3', '5']]);
      expect(await database.query('SELECT id, object_id FROM estate_note ORDER BY id')).to.deep.equal([
        ['1', '2'],
        ['2', '5'],
      ]);
    });

    it('is left alone with skip', async () => {
      const database = await estate(engine);
      const result = await load(
        database,
        fixture([
          ['estate.flat', 2, flat({ tags: [1] })],
          ['estate.flat', 9, flat()],
        ]),
        { onConflict: 'skip' },
      );
      expect(result).to.include({ inserted: 1, skipped: 1, updated: 0 });
      expect(
        await database.query(
          'SELECT title, (SELECT count(*) FROM estate_realestate_tags WHERE realestate_id = 2) FROM estate_realestate WHERE id = 2',
        ),
      ).to.deep.equal([['Café loft', '0']]);
    });

    it('is refused with error, content types aside', async () => {
      const database = await estate(engine);
      const { lines } = await failureOf(
        load(database, await dump(database, { models: ['note'] }), { onConflict: 'error' }),
      );
      expect(lines).to.deep.equal(['a.json:3 estate.note pk 1 is stored already']);
    });
  });

  it('takes an object that two files repeat, and refuses two that contradict each other', async () => {
    const database = await emptyEstate(engine);
    expect(await load(database, [EXAMPLE, EXAMPLE])).to.include({ inserted: 12 });
    const { lines } = await failureOf(
      load(database, [
        fixture([['estate.flat', 9, flat()]]),
        fixture([
          ['estate.flat', 9, flat({ tags: [1] })],
          ['estate.plot', 9, plot()],
        ]),
      ]),
    );
    expect(lines).to.deep.equal([
      'b.json:2 estate.flat a different record at a.json:2 has the same pk, 9',
      'b.json:3 estate.plot a different record at a.json:2 has the same pk, 9',
    ]);
  });

  it('keeps the repeated rows of a table with no key, once', async () => {
    const schema = 'CREATE TABLE log (at text, level integer); CREATE TABLE nothing_else (id $ID);';
    const source = await engine.create(`${schema} INSERT INTO log VALUES ('a', 1), ('a', 1), (NULL, NULL), ('', NULL)`);
    const target = await engine.create(`${schema} INSERT INTO log VALUES ('a', 1)`);
    expect(await load(target, await dump(source))).to.include({ inserted: 3, unchanged: 1 });
    expect(await load(target, await dump(source))).to.include({ inserted: 0, unchanged: 4 });
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });

  it('updates a table with no primary key by its unique column', async () => {
    const database = await engine.create(
      "CREATE TABLE setting (name text NOT NULL UNIQUE, value text); INSERT INTO setting VALUES ('a', '1')",
    );
    expect(
      await load(
        database,
        fixture([
          ['setting', undefined, { name: 'a', value: '2' }],
          ['setting', undefined, { name: 'b' }],
        ]),
      ),
    ).to.include({ inserted: 1, updated: 1 });
    expect(await database.query('SELECT * FROM setting ORDER BY 1')).to.deep.equal([
      ['a', '2'],
      ['b', null],
    ]);
  });

  it('follows a renumbered object into composite keys, one-to-one keys and what refers to those', async () => {
    const schema = `
      CREATE TABLE users (id $ID, email text NOT NULL UNIQUE);
      CREATE TABLE profiles (user_id integer PRIMARY KEY REFERENCES users (id), bio text);
      CREATE TABLE photos (id $ID, profile_id integer NOT NULL REFERENCES profiles (user_id));
      CREATE TABLE lists (user_id integer NOT NULL REFERENCES users (id), name varchar(20) NOT NULL, note text, PRIMARY KEY (user_id, name));
      CREATE TABLE items (id $ID, owner integer, list varchar(20), FOREIGN KEY (owner, list) REFERENCES lists (user_id, name));
      CREATE TABLE visits (id $ID, user_id integer);`;
    const source =
      await engine.create(`${schema} INSERT INTO users VALUES (1, 'a'); INSERT INTO profiles VALUES (1, 'bio'); INSERT INTO photos VALUES (1, 1);
      INSERT INTO lists VALUES (1, 'todo', NULL); INSERT INTO items VALUES (1, 1, 'todo'); INSERT INTO visits VALUES (1, 1), (2, 77)`);
    const text = await dump(source, { naturalKeys: true });
    expect(text).to.include('{"model": "lists", "pk": [["a"], "todo"],');
    const target = await engine.create(`${schema} INSERT INTO users VALUES (1, 'other'), (5, 'a')`);
    const { warnings } = await load(target, text);
    const ids =
      'SELECT user_id FROM profiles UNION ALL SELECT profile_id FROM photos UNION ALL SELECT user_id FROM lists UNION ALL SELECT owner FROM items';
    expect(await target.query(ids)).to.deep.equal([['5'], ['5'], ['5'], ['5']]);
    expect(await target.query('SELECT user_id FROM visits ORDER BY id')).to.deep.equal([['5'], ['77']]);
    expect(warnings.join()).to.include('1 value of visits.user_id followed users');
    expect(await load(target, text)).to.include({ inserted: 0, updated: 0 });
  });

  it('follows a renumbered object through a generic reference that names its class and holds its id as text', async () => {
    const database =
      await engine.create(`CREATE TABLE blog_posts (id $ID, slug text NOT NULL UNIQUE); CREATE TABLE comments (id $ID, subject_type text, subject_id text);
      INSERT INTO blog_posts VALUES (4, 'a')`);
    const comments = [
      ['BlogPost', '1'],
      ['Video', '1'],
      ['BlogPost', '01'],
    ].map(([subject_type, subject_id], at) => ['comments', at, { subject_type, subject_id }]);
    await load(
      database,
      fixture([['blog_posts', 1, { slug: 'a' }], ...comments], { naturalKeys: { blog_posts: ['slug'] } }),
    );
    expect(await database.query('SELECT subject_id FROM comments ORDER BY id')).to.deep.equal([['4'], ['1'], ['01']]);
  });

  it('refuses a natural key that several stored objects have', async () => {
    const database = await engine.create(
      "CREATE TABLE towns (id $ID, name text); CREATE TABLE shops (id $ID, town_id integer REFERENCES towns (id)); INSERT INTO towns (name) VALUES ('a'), ('a')",
    );
    database.config = configFile({ towns: { naturalKey: ['name'] } });
    const { lines } = await failureOf(
      load(
        database,
        fixture([
          ['towns', undefined, { name: 'a' }],
          ['shops', 1, { town: ['a'] }],
        ]),
      ),
    );
    expect(lines).to.deep.equal([
      'a.json:2 towns more than one stored object has the natural key ["a"]',
      'a.json:3 shops town: more than one towns has the key ["a"]',
    ]);
  });

  // MySQL has no type for a UUID.
  if (engine !== mysql)
    it('makes up a UUID', async () => {
      const database = await engine.create('CREATE TABLE a (id uuid PRIMARY KEY, n integer)');
      await load(
        database,
        fixture([
          ['a', undefined, { n: 1 }],
          ['a', undefined, { n: 2 }],
        ]),
      );
      expect((await recordsIn(database)).map(({ pk }) => pk).join(' ')).to.match(
        /^([\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12} ?){2}$/,
      );
    });

  it('makes up no key of text', async () => {
    const database = await engine.create('CREATE TABLE b (code text PRIMARY KEY, n integer)');
    expect((await failureOf(load(database, fixture([['b', undefined, { n: 1 }]])))).lines).to.deep.equal([
      "a.json:2 b pk: it is missing, and poly can't make up a key of this type",
    ]);
  });
});
