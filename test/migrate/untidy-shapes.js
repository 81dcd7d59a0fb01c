import { postgres } from '../support/databases.js';

const contentTypes = (...models) => `
  CREATE TABLE django_content_type (id $ID, app_label text NOT NULL, model text NOT NULL, UNIQUE (app_label, model));
  INSERT INTO django_content_type (app_label, model) VALUES ${models.map((model) => `('geo', '${model}')`)};`;

const key = (table, column = 'id') => `REFERENCES ${table} (${column}) DEFERRABLE INITIALLY DEFERRED`;

/** Hierarchies that keep their types, columns or keys otherwise than the textbook does. See `SHAPES`. */
export const UNTIDY = {
  conditions: {
    name: 'untidy: one table with no discriminator',
    hasConditions: true,
    from: 'sti',
    recipe: 'One table with no discriminator',
    objects: { person: 2, employee: 1, company: 1 },
    sql: () => `
      CREATE TABLE parties (id $ID, type text, name text NOT NULL, born date, salary integer CHECK (salary > 0), vat_number text UNIQUE,
        CONSTRAINT one_kind CHECK (born IS NULL OR vat_number IS NULL OR name = 'both'));
      CREATE INDEX parties_born ON parties (born) WHERE born IS NOT NULL;
      CREATE TABLE invoices (id $ID, party_id integer NOT NULL REFERENCES parties (id));
      INSERT INTO parties (type, name, born, salary, vat_number) VALUES
        ('Customer', 'p', '1990-01-01', NULL, NULL), ('Supplier', 'c', NULL, NULL, 'V1'), (NULL, 'e', '1980-01-01', 5, NULL), (NULL, 'q', '2000-01-01', NULL, NULL);
      INSERT INTO invoices (party_id) VALUES (2), (3);`,
  },
  codes: {
    name: 'untidy: conditions over codes, with a proxy, generic columns and objects of the root',
    hasConditions: true,
    from: 'sti',
    objects: { entry: 2, debit: 1, fee: 1, big_credit: 1, credit: 1 },
    config: {
      entry: { table: 'entries', abstract: false },
      debit: { extends: 'entry', when: 'entries.code = 1 -- a debit', columns: { payee: 'text1' } },
      fee: { extends: 'debit', when: 'code IN (2, 3)' },
      credit: { extends: 'entry', when: '"code" = 4 OR code = 5', columns: { payer: 'text1' } },
      big_credit: { extends: 'credit', proxy: true, when: 'code = 4 AND amount > 100' },
    },
    sql: () => `
      CREATE TABLE entries (id $ID, code integer, amount integer NOT NULL, text1 text);
      INSERT INTO entries (code, amount, text1) VALUES (NULL, 1, NULL), (9, 1, NULL), (1, 2, 'a'), (3, 3, 'b'), (4, 400, 'c'), (4, 4, NULL);`,
  },
  columns: {
    name: 'untidy: generic columns by an integer type',
    from: 'sti',
    recipe: 'Generic columns',
    objects: { move: 2, transfer: 1, remark: 1 },
    sql: () => `
      CREATE TABLE accounts (id $ID, name text);
      CREATE TABLE actions (id $ID, action_type smallint NOT NULL, made date, integer_field1 integer, integer_field2 integer CHECK (integer_field2 >= 0), char_field1 varchar(50), char_field2 text,
        CONSTRAINT moves_have_x CHECK (action_type <> 0 OR integer_field1 IS NOT NULL));
      CREATE INDEX actions_first ON actions (integer_field1);
      INSERT INTO accounts (name) VALUES ('a'), ('b');
      INSERT INTO actions (action_type, made, integer_field1, integer_field2, char_field1) VALUES
        (0, '2024-01-01', 1, 2, NULL), (1, NULL, 2, 50, 'rent'), (2, NULL, NULL, NULL, 'hello'), (0, NULL, -1, 0, NULL);`,
  },
  requiredColumns: {
    name: 'untidy: generic columns that every type must fill, one with a foreign key',
    from: 'sti',
    objects: { like: 1, follow: 1 },
    config: {
      event: { table: 'events', discriminator: 'kind' },
      like: { extends: 'event', table: 'likes', columns: { stars: 'n1', author: 'ref1', x: 'a', y: 'b' } },
      follow: { extends: 'event', table: 'follows', columns: { days: 'n1', leader_id: 'ref1', x: 'b', y: 'a' } },
    },
    sql: () => `
      CREATE TABLE members (id $ID);
      CREATE TABLE events (id $ID, kind text NOT NULL, n1 integer NOT NULL DEFAULT 1, ref1 integer REFERENCES members (id), a text UNIQUE, b text);
      CREATE INDEX events_ref ON events (ref1);
      INSERT INTO members VALUES (1), (2);
      INSERT INTO events (kind, n1, ref1, a, b) VALUES ('like', 5, 1, 'a1', 'b1'), ('follow', 7, 2, 'a2', 'b2');`,
  },
  ownId: {
    name: 'untidy: a one-to-one child with its own id, referred to by either key',
    inSample: true,
    from: 'mti',
    recipe: 'A child with its own key',
    objects: { place: 1, restaurant: 2, shop: 1 },
    sql: () => `
      CREATE TABLE places (id $ID, name text NOT NULL UNIQUE);
      CREATE TABLE restaurants (id $ID, seats integer NOT NULL, place_id integer NOT NULL UNIQUE REFERENCES places (id) ON DELETE CASCADE, rival_id integer REFERENCES restaurants (id));
      CREATE TABLE shops (site integer PRIMARY KEY REFERENCES places (id), goods text);
      CREATE TABLE dishes (id $ID, restaurant_id integer NOT NULL REFERENCES restaurants (id), name text);
      CREATE TABLE reviews (id $ID, restaurant_id integer, place_id integer REFERENCES places (id), venue integer REFERENCES restaurants (place_id));
      CREATE TABLE licences (restaurant_id integer PRIMARY KEY REFERENCES restaurants (id), until date);
      CREATE TABLE cuisines (id $ID, name text NOT NULL UNIQUE);
      CREATE TABLE restaurants_cuisines (restaurant_id integer NOT NULL REFERENCES restaurants (id), cuisine_id integer NOT NULL REFERENCES cuisines (id), PRIMARY KEY (restaurant_id, cuisine_id));
      INSERT INTO places (name) VALUES ('Park'), ('Diner'), ('Bistro'), ('Kiosk');
      INSERT INTO restaurants (seats, place_id, rival_id) VALUES (30, 3, NULL), (20, 2, 1);
      INSERT INTO shops VALUES (4, 'papers');
      INSERT INTO dishes (restaurant_id, name) VALUES (1, 'bistro soup'), (2, 'diner pie');
      INSERT INTO reviews (restaurant_id, place_id, venue) VALUES (1, 3, 3), (NULL, 1, NULL);
      INSERT INTO licences VALUES (1, '2030-01-01');
      INSERT INTO cuisines (name) VALUES ('French');
      INSERT INTO restaurants_cuisines VALUES (1, 1);`,
  },
  ownText: {
    name: 'untidy: children with a text key and with an identity, as Django links them',
    from: 'mti',
    objects: { 'geo.airport': 2, 'geo.port': 1 },
    sql: (engine) => `${contentTypes('place', 'airport', 'port', 'flight')}
      CREATE TABLE geo_place (id $ID, name text NOT NULL, polymorphic_ctype_id integer ${key('django_content_type')});
      CREATE TABLE geo_airport (place_ptr_id integer NOT NULL UNIQUE ${key('geo_place')}, code varchar(3) NOT NULL PRIMARY KEY, runways integer NOT NULL);
      CREATE TABLE geo_port (number integer NOT NULL PRIMARY KEY ${engine === postgres ? 'GENERATED BY DEFAULT AS IDENTITY' : engine.dialect === 'mysql' ? 'AUTO_INCREMENT' : ''}, site_id integer NOT NULL UNIQUE ${key('geo_place')});
      CREATE TABLE geo_flight (id $ID, origin_id varchar(3) NOT NULL ${key('geo_airport', 'code')});
      CREATE TABLE geo_port_feeds (id $ID, port_id integer NOT NULL ${key('geo_port', 'number')}, airport_id varchar(3) NOT NULL ${key('geo_airport', 'code')}, UNIQUE (port_id, airport_id));
      INSERT INTO geo_place (name, polymorphic_ctype_id) VALUES ('North', 2), ('South', 2), ('Quay', 3);
      INSERT INTO geo_airport VALUES (1, 'NTH', 2), (2, '001', 1);
      INSERT INTO geo_port (site_id) VALUES (3);
      INSERT INTO geo_flight (origin_id) VALUES ('001'), ('NTH');
      INSERT INTO geo_port_feeds (port_id, airport_id) VALUES (1, '001');`,
  },
  customLinks: {
    name: 'untidy: parent links with names of their own, through a class with no objects',
    from: 'mti',
    objects: { 'geo.lake': 1 },
    sql: () => `${contentTypes('feature', 'water', 'lake')}
      CREATE TABLE geo_feature (id $ID, polymorphic_ctype_id integer ${key('django_content_type')});
      CREATE TABLE geo_water (base_id integer NOT NULL PRIMARY KEY ${key('geo_feature')}, depth integer);
      CREATE TABLE geo_lake (body_id integer NOT NULL PRIMARY KEY ${key('geo_water', 'base_id')}, area integer);
      INSERT INTO geo_feature (polymorphic_ctype_id) VALUES (3);
      INSERT INTO geo_water VALUES (1, 20);
      INSERT INTO geo_lake VALUES (1, 300);`,
  },
  looseLinks: {
    name: 'untidy: links with no constraint, from a child with no primary key and from one whose key has two columns',
    from: 'mti',
    objects: { bolt: 1, nut: 1, lock_nut: 1 },
    config: {
      part: { table: 'parts' },
      bolt: { extends: 'part', table: 'bolts', link: 'part_no' },
      nut: { extends: 'part', table: 'nuts', link: 'part_no' },
      lock_nut: { extends: 'nut', table: 'lock_nuts' },
    },
    sql: () => `
      CREATE TABLE parts (id $ID, name text);
      CREATE TABLE bolts (part_no integer, length integer);
      CREATE INDEX bolts_part ON bolts (part_no);
      CREATE TABLE nuts (maker varchar(9) NOT NULL, code varchar(9) NOT NULL, part_no integer NOT NULL, PRIMARY KEY (maker, code), UNIQUE (part_no));
      CREATE TABLE lock_nuts (part_no integer PRIMARY KEY REFERENCES nuts (part_no), ring text);
      INSERT INTO parts (name) VALUES ('b'), ('n'), ('l');
      INSERT INTO bolts VALUES (1, 40);
      INSERT INTO nuts VALUES ('m', 'a', 2), ('m', 'b', 3);
      INSERT INTO lock_nuts VALUES (3, 'nylon');`,
  },
  twoParents: {
    name: 'untidy: two concrete parents',
    from: 'mti',
    recipe: 'Two concrete parents',
    objects: { 'geo.book': 1, 'geo.review': 1, 'geo.atlas': 1 },
    sql: () => `${contentTypes('article', 'book', 'review', 'atlas')}
      CREATE TABLE geo_article (article_id $ID, headline text NOT NULL);
      CREATE TABLE geo_book (book_id $ID, title text NOT NULL);
      CREATE TABLE geo_atlas (book_ptr_id integer NOT NULL PRIMARY KEY ${key('geo_book', 'book_id')}, maps integer NOT NULL);
      CREATE TABLE geo_review (article_ptr_id integer NOT NULL UNIQUE ${key('geo_article', 'article_id')},
        book_ptr_id integer NOT NULL PRIMARY KEY ${key('geo_book', 'book_id')}, stars integer NOT NULL);
      INSERT INTO geo_article (headline) VALUES ('of the review'), ('plain');
      INSERT INTO geo_book (title) VALUES ('plain'), ('of the review'), ('world');
      INSERT INTO geo_review VALUES (1, 2, 5);
      INSERT INTO geo_atlas VALUES (3, 80);`,
  },
};

export const UNTIDY_SHAPES = Object.values(UNTIDY);
