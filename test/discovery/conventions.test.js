import { expect } from 'chai';
import { onEachEngine, postgres, rowsIn, sqlite } from '../support/databases.js';
import { dump, failureOf, fixture, inspect, load, migrate, recordsIn } from '../support/poly.js';

/** Each hierarchy as "label < parent" lines, and each plain table as its label. */
async function outline(database) {
  const { hierarchies } = await inspect(database);
  return hierarchies.flatMap(({ models }) =>
    models.map(({ label, parent, proxy }) => `${label}${parent ? ` < ${parent}` : ''}${proxy ? ' (proxy)' : ''}`),
  );
}

const types = (
  ...labels
) => `CREATE TABLE django_content_type (id $ID, app_label text NOT NULL, model text NOT NULL, UNIQUE (app_label, model));
  INSERT INTO django_content_type (app_label, model) VALUES ${labels.map((label) => `('${label.replace('.', "', '")}')`)};`;

onEachEngine('Discovery', (engine) => {
  /** A dump must bring everything back into tables that have no rows to show their types. */
  async function expectToTravel(schema, rows) {
    const [source, target] = [await engine.create(schema + rows), await engine.create(schema)];
    await load(target, await dump(source));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
    return source;
  }

  describe('in a Wagtail site', () => {
    const schema = `${types('wagtailcore.page', 'site.homepage', 'site.eventpage', 'site.featured', 'site.pagetopic', 'site.topic', 'site.lock', 'site.revision', 'site.setting', 'site.logentry')}
      CREATE TABLE django_migrations (id $ID, name text); CREATE TABLE DATABASECHANGELOG (id text);
      CREATE TABLE wagtailcore_page (id $ID, title text NOT NULL, content_type_id integer NOT NULL REFERENCES django_content_type (id));
      CREATE TABLE site_homepage (hero_id integer REFERENCES wagtailcore_page (id), page_ptr_id integer NOT NULL PRIMARY KEY REFERENCES wagtailcore_page (id), body text NOT NULL);
      CREATE TABLE site_eventpage (page_ptr_id integer NOT NULL PRIMARY KEY REFERENCES wagtailcore_page (id), body text NOT NULL);
      CREATE TABLE site_lock (page_id integer NOT NULL PRIMARY KEY REFERENCES wagtailcore_page (id), reason text);
      CREATE TABLE site_setting (content_type_id integer NOT NULL PRIMARY KEY REFERENCES django_content_type (id), value text);
      CREATE TABLE site_topic (id $ID, name text);
      CREATE TABLE site_pagetopic (id $ID, page_id integer NOT NULL REFERENCES site_eventpage (page_ptr_id), topic_id integer NOT NULL REFERENCES site_topic (id), UNIQUE (page_id, topic_id));
      CREATE TABLE site_eventpage_topics (id $ID, eventpage_id integer NOT NULL REFERENCES site_eventpage (page_ptr_id), topic_id integer NOT NULL REFERENCES site_topic (id), UNIQUE (eventpage_id, topic_id));
      CREATE TABLE site_revision (id $ID, object_id varchar(255) NOT NULL, content_type_id integer NOT NULL REFERENCES django_content_type (id), base_content_type_id integer NOT NULL REFERENCES django_content_type (id));
      CREATE TABLE site_logentry (id $ID, page_id integer NOT NULL);`;
    const rows = `INSERT INTO wagtailcore_page VALUES (1, 'Root', 1), (2, 'Home', 2), (3, 'Fair', 3), (4, 'Gala', 4);
      INSERT INTO site_homepage VALUES (3, 2, 'h'); INSERT INTO site_eventpage VALUES (3, 'e'), (4, 'f');
      INSERT INTO site_lock VALUES (2, 'busy'); INSERT INTO site_setting VALUES (3, 'on'); INSERT INTO site_topic VALUES (1, 't');
      INSERT INTO site_pagetopic VALUES (5, 3, 1); INSERT INTO site_eventpage_topics VALUES (1, 4, 1);
      INSERT INTO site_revision VALUES (1, '3', 3, 1); INSERT INTO site_logentry VALUES (1, 999);`;

    it('tells inheritance from one-to-ones, join tables from models, and finds a proxy by its rows', async () => {
      expect(await outline(await expectToTravel(schema, rows))).to.deep.equal([
        ...[
          'contenttypes.contenttype',
          'site.lock',
          'site.logentry',
          'site.pagetopic',
          'site.revision',
          'site.setting',
          'site.topic',
        ],
        ...[
          'wagtailcore.page',
          'site.eventpage < wagtailcore.page',
          'site.featured < site.eventpage (proxy)',
          'site.homepage < wagtailcore.page',
        ],
      ]);
    });

    it('names each content type column, a key among them, and keeps an id that leads nowhere', async () => {
      const records = await recordsIn(
        await engine.create(`${schema + rows} INSERT INTO django_migrations VALUES (1, 'x')`),
        { naturalKeys: true, exclude: ['contenttypes'] },
      );
      expect(records).to.deep.include.members([
        { model: 'site.setting', pk: ['site', 'eventpage'], fields: { value: 'on' } },
        {
          model: 'site.revision',
          pk: 1,
          fields: { base_content_type: ['wagtailcore', 'page'], content_type: ['site', 'eventpage'], object_id: '3' },
        },
        { model: 'site.logentry', pk: 1, fields: { page_id: 999 } },
        { model: 'site.featured', pk: 4, fields: { body: 'f', title: 'Gala', topics: [1] } },
      ]);
      expect(records).to.have.length(10);
    });

    it("shares the siblings' columns in one table, and moves a subtype's join table to where Django looks for it", async () => {
      const database = await engine.create(schema + rows);
      const [{ after }] = (await migrate(database, 'sti')).plans;
      expect(after.slice(0, 2)).to.deep.equal([
        { table: 'wagtailcore_page', columns: ['id', 'title', 'content_type_id', 'body', 'hero_id'] },
        { table: 'wagtailcore_page_topics', columns: ['id', 'page_id', 'topic_id'] },
      ]);
    });
  });

  it("finds Django's models behind tables with names of their own, and leaves its `type` columns as fields", async () => {
    const database = await expectToTravel(
      `${types('my_shop.order', 'my_shop.rushorder', 'my_shop.payment')}
       CREATE TABLE orders (id $ID); CREATE TABLE urgent (order_ptr_id integer PRIMARY KEY REFERENCES orders (id));
       CREATE TABLE my_shop_payment (id $ID, type text); CREATE TABLE legacy (id $ID);`,
      "INSERT INTO orders VALUES (1), (2); INSERT INTO urgent VALUES (2); INSERT INTO my_shop_payment VALUES (1, 'Card')",
    );
    expect(await outline(database)).to.deep.equal([
      'contenttypes.contenttype',
      'legacy',
      'my_shop.order',
      'urgent < my_shop.order',
      'my_shop.payment',
    ]);
  });

  it('refuses an object that is in two sibling tables, and says how to declare one of them', async () => {
    const database = await engine.create(`${types('a.place', 'a.bar', 'a.inn')} CREATE TABLE a_place (id $ID);
      CREATE TABLE a_bar (place_ptr_id integer PRIMARY KEY REFERENCES a_place (id)); CREATE TABLE a_inn (place_ptr_id integer PRIMARY KEY REFERENCES a_place (id));
      INSERT INTO a_place VALUES (1); INSERT INTO a_bar VALUES (1); INSERT INTO a_inn VALUES (1)`);
    expect((await failureOf(dump(database))).text)
      .to.include('1 row in more than one of a_bar, a_inn (1)')
      .and.to.include('extends: null');
  });

  it('reads joined tables by their discriminator, whatever their keys are called', async () => {
    const database = await expectToTravel(
      `CREATE TABLE party (id $ID, kind text NOT NULL); CREATE TABLE people (party_id integer PRIMARY KEY REFERENCES party (id), age integer);
       CREATE TABLE avatars (party_id integer PRIMARY KEY REFERENCES party (id), url text);`,
      "INSERT INTO party VALUES (1, 'Person'), (2, 'Party'), (3, 'Child'); INSERT INTO people VALUES (1, 30), (3, 5); INSERT INTO avatars VALUES (1, 'u')",
    );
    expect(await outline(database)).to.deep.equal(['Party', 'Person < Party', 'Child < Person (proxy)', 'avatars']);
  });

  it('takes tables whose keys overlap for one-to-ones, though they are named like subclasses', async () => {
    const database = await expectToTravel(
      'CREATE TABLE users (id $ID); CREATE TABLE profiles (id integer PRIMARY KEY REFERENCES users (id)); CREATE TABLE wallets (id integer PRIMARY KEY REFERENCES users (id));',
      'INSERT INTO users VALUES (1); INSERT INTO profiles VALUES (1); INSERT INTO wallets VALUES (1)',
    );
    expect(await outline(database)).to.deep.equal(['profiles', 'users', 'wallets']);
  });

  it('keeps a `kind` that does not go with the tables as a field', async () => {
    const database = await expectToTravel(
      'CREATE TABLE item (id $ID, kind text); CREATE TABLE book (id integer PRIMARY KEY REFERENCES item (id)); CREATE TABLE disc (id integer PRIMARY KEY REFERENCES item (id));',
      "INSERT INTO item VALUES (1, 'new'), (2, 'new'), (3, 'used'); INSERT INTO book VALUES (1), (3)",
    );
    expect((await recordsIn(database)).map(({ model, fields }) => [model, fields.kind])).to.deep.equal([
      ['book', 'new'],
      ['item', 'new'],
      ['book', 'used'],
    ]);
  });

  describe('in a single table with a `type` column', () => {
    const schema =
      'CREATE TABLE animals (id $ID, type text, name text); CREATE TABLE cards (id $ID); CREATE TABLE card_games (id $ID, type text);';

    it('takes NULL for the base class, and keeps apart what only looks alike', async () => {
      const database = await expectToTravel(
        schema,
        "INSERT INTO animals VALUES (1, NULL, 'a'), (2, 'Animal', 'b'), (3, 'Zoo::Dog', 'c'), (4, 'cards', 'd'), (5, 'Card', 'e'); INSERT INTO card_games VALUES (1, 'Card'); INSERT INTO cards VALUES (1)",
      );
      expect(await outline(database)).to.deep.equal([
        'animals',
        'Animal < animals',
        'Card < animals',
        'Zoo::Dog < animals',
        'animals.cards < animals',
        'card_games',
        'card_games.Card < card_games',
        'cards',
      ]);
    });

    it('leaves values that are not class names as a field', async () => {
      expect(
        await outline(
          await expectToTravel(schema, "INSERT INTO animals VALUES (1, 'image/png', 'a'), (2, 'Dog', 'b')"),
        ),
      )
        .to.include('animals')
        .and.to.have.length(3);
    });

    it('loads between databases that read the column differently', async () => {
      const plain = await engine.create(
        `${schema} INSERT INTO animals VALUES (1, 'not a class', 'a'), (2, 'Dog', 'b'), (3, NULL, 'c')`,
      );
      const typed = await engine.create(`${schema} INSERT INTO animals VALUES (4, 'Dog', 'd'), (5, 'Animal', 'e')`);
      const [fromPlain, fromTyped] = [await dump(plain), await dump(typed)];
      await load(typed, fromPlain);
      await load(plain, fromTyped);
      expect((await rowsIn(typed)).animals).to.have.length(5);
      expect(await rowsIn(typed)).to.deep.equal(await rowsIn(plain));
    });
  });

  it('warns where it has to guess what a discriminator holds', async () => {
    const database = await engine.create(
      'CREATE TABLE employee (id $ID, type text NOT NULL); CREATE TABLE engineer (id integer PRIMARY KEY REFERENCES employee (id))',
    );
    expect((await load(database, fixture([['engineer', 1]]))).warnings.join()).to.include('poly wrote "engineer"');
    expect(await database.query('SELECT type FROM employee')).to.deep.equal([['engineer']]);
  });

  it('takes a pair of keys for a many-to-many field only where nothing would be lost', async () => {
    const link = (name, more) =>
      `CREATE TABLE ${name} (post_id integer NOT NULL REFERENCES posts (id), tag_id integer NOT NULL REFERENCES tags (id)${more});`;
    const database = await expectToTravel(
      `CREATE TABLE posts (id $ID); CREATE TABLE tags (id $ID); ${link('posts_tags', ', PRIMARY KEY (post_id, tag_id)')} ${link('repeats', '')} ${link('numbered', ', id $ID, UNIQUE (post_id, tag_id)')}`,
      'INSERT INTO posts VALUES (1); INSERT INTO tags VALUES (2); INSERT INTO posts_tags VALUES (1, 2); INSERT INTO repeats VALUES (1, 2), (1, 2); INSERT INTO numbered VALUES (1, 2, 9)',
    );
    expect(await outline(database)).to.deep.equal(['numbered', 'posts', 'repeats', 'tags']);
    expect(await recordsIn(database, { models: ['posts'] })).to.deep.equal([
      { model: 'posts', pk: 1, fields: { tags: [2] } },
    ]);
  });

  it('takes a natural key from the only unique constraint over required columns', async () => {
    // MySQL and MariaDB have no partial index.
    const partialIndex = engine.dialect === 'mysql' ? '' : 'CREATE UNIQUE INDEX partly_a ON partly (a) WHERE id > 5';
    const database = await engine.create(`
      CREATE TABLE one (id $ID, a text NOT NULL, b text NOT NULL, c text UNIQUE, UNIQUE (a, b)); CREATE TABLE two (id $ID, a text NOT NULL UNIQUE, b text NOT NULL UNIQUE);
      CREATE TABLE endless (id $ID, up_id integer NOT NULL REFERENCES endless (id), name text NOT NULL, UNIQUE (up_id, name));
      CREATE TABLE partly (id $ID, a text NOT NULL); ${partialIndex}`);
    const keys = (await inspect(database)).hierarchies.map(({ root, naturalKey }) => [root, naturalKey]);
    expect(Object.fromEntries(keys)).to.deep.equal({ one: ['a', 'b'], two: null, endless: null, partly: null });
  });
});

describe('Discovery', () => {
  it("covers PostgreSQL's other schemas, and keeps tables of one name apart", async () => {
    const schema = `CREATE SCHEMA hr; CREATE TABLE staff (id $ID); CREATE TABLE hr.staff (id $ID, desk integer REFERENCES public.staff);
      CREATE TABLE hr.chief (id integer PRIMARY KEY REFERENCES hr.staff); CREATE TABLE hr.clerk (id integer PRIMARY KEY REFERENCES hr.staff);
      CREATE VIEW everyone AS SELECT * FROM staff;`;
    const [source, target] = [
      await postgres.create(
        `${schema} INSERT INTO staff VALUES (5); INSERT INTO hr.staff VALUES (1, 5); INSERT INTO hr.chief VALUES (1)`,
      ),
      await postgres.create(schema),
    ];
    expect(await outline(source)).to.deep.equal(['hr.staff', 'hr.chief < hr.staff', 'hr.clerk < hr.staff', 'staff']);
    await load(target, await dump(source));
    expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
  });

  it('moves a sequence that kept its name when its table was renamed', async () => {
    const database = await postgres.create(
      'CREATE TABLE people (id serial PRIMARY KEY); ALTER TABLE people RENAME TO person',
    );
    await load(database, fixture([['person', 8]]));
    expect(await database.query('INSERT INTO person DEFAULT VALUES RETURNING id')).to.deep.equal([['9']]);
  });

  it("leaves a full-text index's own tables to its triggers, and says that it is not dumped", async () => {
    const schema = `CREATE TABLE entry (id integer PRIMARY KEY, body text); CREATE VIRTUAL TABLE entry_fts USING fts5(body);
      CREATE TRIGGER indexed AFTER INSERT ON entry BEGIN INSERT INTO entry_fts (rowid, body) VALUES (NEW.id, NEW.body); END;`;
    const [source, target] = [
      await sqlite.create(`${schema} INSERT INTO entry VALUES (4, 'rye bread')`),
      await sqlite.create(schema),
    ];
    expect((await inspect(source)).unsupported).to.deep.equal(['virtual table entry_fts']);
    expect(await load(target, await dump(source))).to.include({ inserted: 1 });
    expect(await target.query("SELECT rowid FROM entry_fts WHERE entry_fts MATCH 'rye'")).to.deep.equal([['4']]);
  });
});
