import { expect } from 'chai';
import { onEachEngine, rowsIn } from '../support/databases.js';
import { dump, inspect, load, migrate } from '../support/poly.js';

const joined = (table, root) =>
  `CREATE TABLE ${table} (id integer PRIMARY KEY REFERENCES ${root} (id) ON DELETE CASCADE);`;

/** `tables` are those of the `mti` layout. */
const CASES = [
  {
    name: "TypeORM's type",
    schema: () => 'CREATE TABLE content (id $ID, size varchar(255), type varchar(255) NOT NULL);',
    rows: "INSERT INTO content VALUES (1, NULL, 'Content'), (2, 'big', 'PhotoPost')",
    models: ['Content', 'PhotoPost < Content'],
    tables: ['content', 'photo_post'],
  },
  {
    name: "Doctrine's discr",
    schema: () => 'CREATE TABLE person (id $ID, discr varchar(255) NOT NULL);',
    rows: "INSERT INTO person VALUES (1, 'person'), (2, 'employee')",
    models: ['person', 'employee < person'],
    tables: ['employee', 'person'],
  },
  {
    name: "Doctrine's joined tables, with an abstract class in the middle",
    schema: () =>
      `CREATE TABLE person (id $ID, dtype varchar(255) NOT NULL); ${['staff', 'clerk', 'chief', 'avatar'].map((table) => joined(table, 'person')).join('')}`,
    rows: `INSERT INTO person VALUES (1, 'clerk'), (2, 'chief'), (3, 'chief'); INSERT INTO staff VALUES (1), (2), (3);
      INSERT INTO clerk VALUES (1); INSERT INTO chief VALUES (2), (3); INSERT INTO avatar VALUES (2)`,
    models: ['avatar', 'person', 'staff < person', 'chief < staff', 'clerk < staff'],
    tables: ['avatar', 'chief', 'clerk', 'person', 'staff'],
  },
  {
    name: "Hibernate's DTYPE",
    schema: () => 'CREATE TABLE account (DTYPE varchar(31) NOT NULL, id bigint NOT NULL PRIMARY KEY, fee integer);',
    rows: "INSERT INTO account VALUES ('DebitAccount', 1, 5), ('CreditAccount', 2, NULL)",
    models: ['account', 'CreditAccount < account', 'DebitAccount < account'],
    tables: ['account', 'credit_account', 'debit_account'],
  },
  {
    name: "EF Core's Discriminator",
    schema: () => 'CREATE TABLE "Blogs" ("Id" $ID, "Type" text, "Discriminator" varchar(8) NOT NULL);',
    rows: `INSERT INTO "Blogs" VALUES (1, 'Food', 'Blog'), (2, 'Travel', 'RssBlog')`,
    models: ['Blog', 'RssBlog < Blog'],
    tables: ['"Blogs"', '"RssBlogs"'],
  },
  {
    name: 'a discriminator that is an enum',
    schema: ({ dialect }) =>
      ({
        postgres:
          "CREATE TYPE sort AS ENUM ('cat', 'dog'); CREATE TABLE pet (id $ID, type sort NOT NULL, lives integer, tricks integer);",
        sqlite:
          "CREATE TABLE pet (id $ID, type text NOT NULL CHECK (type IN ('cat', 'dog')), lives integer, tricks integer);",
        mysql: "CREATE TABLE pet (id $ID, type enum('cat', 'dog') NOT NULL, lives integer, tricks integer);",
      })[dialect],
    rows: "INSERT INTO pet VALUES (1, 'cat', 9, NULL), (2, 'dog', NULL, 3)",
    models: ['pet', 'cat < pet', 'dog < pet'],
    tables: ['cat', 'dog', 'pet'],
  },
];

onEachEngine('With no config, poly reads', (engine) => {
  for (const { name, schema, rows, models, tables } of CASES) {
    it(name, async () => {
      const [source, target] = [await engine.create(schema(engine) + rows), await engine.create(schema(engine))];
      const found = (await inspect(source)).hierarchies.flatMap((hierarchy) => hierarchy.models);
      expect(found.map(({ label, parent }) => (parent ? `${label} < ${parent}` : label))).to.deep.equal(models);
      const fixture = await dump(source);
      await load(target, fixture);
      expect(await rowsIn(target)).to.deep.equal(await rowsIn(source));
      await migrate(target, 'mti');
      expect(await target.tables()).to.deep.equal(tables);
      expect(await dump(target)).to.equal(fixture);
    });
  }
});
