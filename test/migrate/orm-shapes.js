import { postgres } from '../support/databases.js';

const RAILS = 'CREATE TABLE ar_internal_metadata (key text PRIMARY KEY);';

/** The fixture with other text in some places, each of which it must have. */
const replaced = (fixture, pairs) =>
  pairs.reduce((text, [from, to]) => {
    if (!text.includes(from)) throw new Error(`The fixture has no ${from}`);
    return text.replace(from, to);
  }, fixture);

/** Hierarchies as frameworks other than Django store them. See `SHAPES`. */
export const ORM_SHAPES = [
  {
    name: 'a Rails single table, with a namespaced class and polymorphic comments',
    from: 'sti',
    recipe: "Rails' single-table inheritance",
    objects: { Vehicle: 1, Car: 1, Taxi: 1, 'Fleet::Bike': 1 },
    sql: () => `${RAILS}
      CREATE TABLE vehicles (id $ID, type varchar, name varchar NOT NULL, doors integer, plate varchar, fare decimal(6,2), gears integer);
      CREATE TABLE comments (id $ID, subject_type varchar, subject_id bigint);
      INSERT INTO vehicles (type, name, doors, plate, fare, gears) VALUES
        (NULL, 'cart', NULL, NULL, NULL, NULL), ('Car', 'car', 4, 'A', NULL, NULL), ('Taxi', 'cab', 4, 'B', 2.5, NULL), ('Fleet::Bike', 'bike', NULL, NULL, NULL, 3);
      INSERT INTO comments (subject_type, subject_id) VALUES ('Vehicle', 1), ('Vehicle', 3), ('Vehicle', 4), ('Comment', 3), (NULL, NULL);`,
    inAbstract: (fixture) =>
      replaced(fixture, [
        ['"value": null}', '"value": null, "namedByTable": true}'],
        ['3, "subject_type": "Vehicle"', '3, "subject_type": "Taxi"'],
        ['4, "subject_type": "Vehicle"', '4, "subject_type": "Fleet::Bike"'],
      ]),
  },
  {
    name: "Rails' delegated types",
    recipe: "Rails' delegated types",
    objects: { entries: 3, messages: 2, notices: 1 },
    sql: () => `${RAILS}
      CREATE TABLE entries (id $ID, entryable_type varchar NOT NULL, entryable_id bigint NOT NULL, UNIQUE (entryable_type, entryable_id));
      CREATE TABLE messages (id $ID, body text);
      CREATE TABLE notices (id $ID, urgent boolean);
      INSERT INTO messages (body) VALUES ('a'), ('b');
      INSERT INTO notices (urgent) VALUES (true);
      INSERT INTO entries (entryable_type, entryable_id) VALUES ('Message', 2), ('Access::Notice', 1), ('Message', 1);`,
  },
  {
    name: "SQLAlchemy's single table, under a discriminator of its own naming",
    from: 'sti',
    recipe: 'SQLAlchemy',
    objects: { engineer: 1, manager: 1 },
    sql: () => `
      CREATE TABLE employee (id $ID, role varchar(20) NOT NULL, name varchar(20) NOT NULL, language varchar(20), budget integer);
      INSERT INTO employee (role, name, language, budget) VALUES ('engineer', 'e', 'C', NULL), ('manager', 'm', NULL, 5);`,
  },
  {
    name: "Hibernate's integer discriminator",
    from: 'sti',
    recipe: 'TypeORM, Doctrine, Hibernate and EF Core',
    objects: { Payment: 1, Card: 1, Cheque: 1 },
    sql: () => `
      CREATE TABLE payment (dtype integer NOT NULL CHECK (dtype IN (0, 1, 2)), id bigint NOT NULL PRIMARY KEY, cents integer NOT NULL, last_digits varchar(4), bank varchar(255));
      INSERT INTO payment VALUES (0, 1, 100, NULL, NULL), (1, 2, 200, '0042', NULL), (2, 51, 300, NULL, 'b');`,
  },
  {
    name: "Doctrine's joined tables, which all refer to the root's",
    from: 'mti',
    objects: { person: 1, employee: 1, manager: 1, customer: 1 },
    sql: () => `
      CREATE TABLE person (id $ID, name varchar(255) NOT NULL, dtype varchar(255) NOT NULL);
      ${['employee', 'manager', 'customer'].map((table) => `CREATE TABLE ${table} (id integer NOT NULL PRIMARY KEY REFERENCES person (id) ON DELETE CASCADE, ${table}_number integer NOT NULL);`).join('')}
      INSERT INTO person (name, dtype) VALUES ('p', 'person'), ('e', 'employee'), ('m', 'manager'), ('c', 'customer');
      INSERT INTO employee VALUES (2, 20), (3, 30); INSERT INTO manager VALUES (3, 31); INSERT INTO customer VALUES (4, 40);`,
  },
  {
    name: "EF Core's single table, whose field owners nobody declared",
    from: 'sti',
    recipe: 'A single table whose field owners nobody declared',
    objects: { Blog: 1, RssBlog: 2, PhotoBlog: 1 },
    sql: () => `
      CREATE TABLE "Users" ("Id" $ID);
      CREATE TABLE "Blogs" ("Id" $ID, "Url" text, "Discriminator" varchar(9) NOT NULL, "FeedUrl" text, "CameraOwnerId" integer REFERENCES "Users" ("Id"), "Unused" text);
      CREATE INDEX "IX_Blogs_CameraOwnerId" ON "Blogs" ("CameraOwnerId");
      INSERT INTO "Users" DEFAULT VALUES;
      INSERT INTO "Blogs" ("Url", "Discriminator", "FeedUrl", "CameraOwnerId") VALUES
        ('a', 'Blog', NULL, NULL), ('b', 'RssBlog', 'f', NULL), (NULL, 'RssBlog', NULL, NULL), (NULL, 'PhotoBlog', NULL, 1);`,
  },
  {
    name: 'identical tables, one for each group',
    from: 'abstract',
    recipe: 'Identical tables',
    objects: { sales_north: 2, sales_south: 1 },
    sql: () => `
      ${['north', 'south'].map((group) => `CREATE TABLE sales_${group} (id $ID, receipt text NOT NULL UNIQUE, cents integer NOT NULL CHECK (cents > 0));`).join('')}
      INSERT INTO sales_north (receipt, cents) VALUES ('A', 5), ('B', 6);
      INSERT INTO sales_south (receipt, cents) VALUES ('A', 1), ('B', 1), ('C', 7); DELETE FROM sales_south WHERE cents = 1;`,
  },
  {
    name: 'a mixin whose fields have a prefix in each table',
    from: 'abstract',
    recipe: 'Mixins',
    objects: { senders: 1, receivers: 1 },
    sql: () => `
      CREATE TABLE senders (id integer PRIMARY KEY, src_ip varchar(39) NOT NULL, src_port integer CHECK (src_port > 0), retries integer);
      CREATE TABLE receivers (id integer PRIMARY KEY, backlog integer NOT NULL, dst_ip varchar(39) NOT NULL, dst_port integer CHECK (dst_port > 0));
      CREATE INDEX senders_ip ON senders (src_ip); CREATE INDEX receivers_ip ON receivers (dst_ip);
      INSERT INTO senders VALUES (1, '10.0.0.1', 4000, NULL); INSERT INTO receivers VALUES (2, 8, '10.0.0.2', 80);`,
  },
  {
    name: 'integer codes, two pairs in one row, and ids with no constraint, some dangling',
    findings: ['dangling-reference', 'dangling-generic-reference'],
    from: 'mti',
    recipe: 'References with no constraint',
    objects: { site: 1, meter: 2 },
    sql: () => `
      CREATE TABLE asset (id $ID, name text);
      CREATE TABLE site (id integer PRIMARY KEY REFERENCES asset (id), town text);
      CREATE TABLE meter (id integer PRIMARY KEY REFERENCES asset (id), unit text);
      CREATE TABLE link (id $ID, from_type smallint NOT NULL, from_id integer NOT NULL, to_type smallint, to_id integer, payer_id integer);
      INSERT INTO asset (name) VALUES ('s'), ('m'), ('n'); INSERT INTO site VALUES (1, 't'); INSERT INTO meter VALUES (2, 'kWh'), (3, 'm3');
      INSERT INTO link (from_type, from_id, to_type, to_id, payer_id) VALUES (1, 1, 2, 2, 1), (2, 3, NULL, NULL, 77), (2, 88, 1, 1, NULL);`,
  },
  {
    name: 'tables that inherit, with and without keys of their own',
    engine: postgres,
    from: 'abstract',
    recipe: "PostgreSQL's INHERITS",
    objects: { cities: 1, capitals: 1, ports: 1, naval_bases: 1 },
    sql: () => `
      CREATE TABLE cities (id serial PRIMARY KEY, name text NOT NULL UNIQUE, people integer DEFAULT 0 CHECK (people >= 0));
      CREATE INDEX cities_people ON cities (people);
      CREATE TABLE capitals (country text NOT NULL, PRIMARY KEY (id)) INHERITS (cities);
      CREATE TABLE ports (berths integer CHECK (berths > 0)) INHERITS (cities);
      CREATE TABLE naval_bases () INHERITS (ports);
      CREATE TABLE visits (id serial PRIMARY KEY, city_id integer REFERENCES cities, capital_id integer REFERENCES capitals);
      INSERT INTO cities (name) VALUES ('a'); INSERT INTO capitals (name, country) VALUES ('b', 'x');
      INSERT INTO ports (name, berths) VALUES ('c', 2); INSERT INTO naval_bases (name) VALUES ('d');
      INSERT INTO visits (city_id, capital_id) VALUES (1, 2);`,
  },
];
