import { mariadb, mysql, postgres, sqlite } from '../support/databases.js';
import { estateSchema } from '../support/estate.js';

const range = (count) => Array.from({ length: count }, (_, at) => at);

const contentTypes = (...models) => `
  CREATE TABLE django_content_type (id $ID, app_label varchar(100) NOT NULL, model varchar(100) NOT NULL, UNIQUE (app_label, model));
  INSERT INTO django_content_type (app_label, model) VALUES ${models.map((model) => `('zoo', '${model}')`).join(', ')};`;

const key = (table, column = 'id') => `REFERENCES ${table} (${column}) DEFERRABLE INITIALLY DEFERRED`;
const ptr = (parent, column = 'id') => `${parent}_ptr_id integer NOT NULL PRIMARY KEY ${key(`zoo_${parent}`, column)}`;

const collations = (engine) =>
  engine === postgres
    ? ['"C"', '"POSIX"']
    : engine.dialect === 'mysql'
      ? ['utf8mb4_bin', 'latin1_german1_ci']
      : ['NOCASE', 'RTRIM'];

const LONG = 'a_name_that_goes_on_and_on_until_it_reaches_the_very_limit_of_';
const longKey = (name, column) => `CONSTRAINT ${LONG}${name} FOREIGN KEY (${column}) REFERENCES ${LONG}r (id)`;
const uuid = (digit) =>
  `'${digit.repeat(8)}-${digit.repeat(4)}-4${digit.repeat(3)}-8${digit.repeat(3)}-${digit.repeat(11)}a'`;

/**
 * Hierarchies that the harness takes through every change of layout. `from` is the layout that `sql` makes, and
 * `objects` how many objects of each model it holds, counted by hand from the rows below. One that `isLarge` is restored
 * only on SQLite, and one that `hasConditions` needs a config for that in `sti`.
 */
export const SHAPES = [
  {
    name: 'django-polymorphic, three levels',
    inSample: true,
    from: 'mti',
    objects: { 'estate.realestate': 1, 'estate.flat': 1, 'estate.penthouse': 1, 'estate.plot': 2 },
    findings: ['dangling-generic-reference'],
    sql: (engine) => `${estateSchema(engine)}
      INSERT INTO estate_agent (email, name) VALUES ('a@example.com', 'A');
      INSERT INTO estate_tag (slug) VALUES ('sea'), ('quiet');
      INSERT INTO estate_realestate (polymorphic_ctype_id, title, price, description, listed_at, agent_id) VALUES
        (8, 'Barn', 1.5, '', '2024-01-01 00:00:00', NULL), (9, 'Loft', 2, 'a	b', '2024-01-01 00:00:00.000001', 1),
        (10, 'Top', 3, '\\N', '2024-01-01 00:00:00', 1), (11, 'Wood', 4, '', '2024-01-01 00:00:00', NULL), (11, 'Bog', 5, '', '2024-01-01 00:00:00', 1);
      INSERT INTO estate_flat VALUES (2, 3, true), (3, 12, false);
      INSERT INTO estate_penthouse VALUES (3, 0.1);
      INSERT INTO estate_plot VALUES (4, 'forest', '007', '{"m2": 12345678901234567890}'), (5, 'bog', '008', 'null');
      INSERT INTO estate_realestate_tags (realestate_id, tag_id) VALUES (3, 2), (1, 1), (3, 1), (4, 1);
      INSERT INTO estate_viewing (estate_id, "on") VALUES (1, '2024-05-01'), (3, '2024-05-02'), (5, '2024-05-03');
      INSERT INTO estate_lease (flat_id, rent) VALUES (2, 900.5), (3, 1);
      INSERT INTO estate_note (content_type_id, object_id, text) VALUES (9, 2, 'a flat'), (5, 1, 'an agent'), (11, 99, 'gone');`,
  },
  { name: 'no rows at all', from: 'mti', objects: {}, sql: estateSchema },
  {
    name: 'six levels with no discriminator',
    from: 'mti',
    objects: Object.fromEntries(range(6).map((level) => [`zoo.level${level}`, 1])),
    sql: () => `${contentTypes(...range(6).map((level) => `level${level}`))}
      CREATE TABLE zoo_level0 (id $ID, v0 text NOT NULL);
      INSERT INTO zoo_level0 (v0) VALUES ${range(6).map((row) => `('row ${row}')`)};
      ${range(5)
        .map(
          (above) => `
        CREATE TABLE zoo_level${above + 1} (${ptr(`level${above}`, above === 0 ? 'id' : `level${above - 1}_ptr_id`)}, v${above + 1} integer NOT NULL CHECK (v${above + 1} > 0));
        INSERT INTO zoo_level${above + 1} SELECT id, id * ${above + 1} FROM zoo_level0 WHERE id > ${above + 1};`,
        )
        .join('')}`,
  },
  {
    name: 'three hundred columns',
    isLarge: true,
    from: 'mti',
    objects: { left_kind: 1, right_kind: 1 },
    sql: () => `
      CREATE TABLE thing (id $ID, ${range(100).map((at) => `c${at} integer`)});
      CREATE TABLE left_kind (id integer PRIMARY KEY REFERENCES thing (id), ${range(100).map((at) => `l${at} text`)});
      CREATE TABLE right_kind (id integer PRIMARY KEY REFERENCES thing (id), ${range(100).map((at) => `r${at} real`)});
      INSERT INTO thing (c0, c99) VALUES (1, 2), (3, 4);
      INSERT INTO left_kind (id, l99) VALUES (1, 'last');
      INSERT INTO right_kind (id, r0) VALUES (2, 0.5);`,
  },
  {
    name: 'more siblings than SQLite can join',
    isLarge: true,
    from: 'mti',
    objects: Object.fromEntries(range(66).map((at) => [`kind${at}`, 1])),
    sql: () => `
      CREATE TABLE thing (id $ID, c0 integer, c1 integer);
      INSERT INTO thing (c0, c1) VALUES ${range(66).map((at) => `(${at}, ${-at})`)};
      ${range(66)
        .map(
          (at) => `
        CREATE TABLE kind${at} (id integer PRIMARY KEY REFERENCES thing (id), a${at} text NOT NULL, b${at} real);
        INSERT INTO kind${at} VALUES (${at + 1}, 'x', 0.5);`,
        )
        .join('')}`,
  },
  {
    name: 'UUID keys, with generic references that hold them as text',
    from: 'mti',
    objects: { 'zoo.dog': 1, 'zoo.cat': 1 },
    sql: (engine) => {
      const [type, id] =
        engine === postgres ? ['uuid', uuid] : ['char(32)', (digit) => uuid(digit).replaceAll('-', '')];
      return `${contentTypes('animal', 'dog', 'cat', 'note', 'visit')}
        CREATE TABLE zoo_animal (id ${type} NOT NULL PRIMARY KEY, name text NOT NULL, mother_id ${type} ${key('zoo_animal')});
        CREATE TABLE zoo_dog (animal_ptr_id ${type} NOT NULL PRIMARY KEY ${key('zoo_animal')}, tricks integer NOT NULL);
        CREATE TABLE zoo_cat (animal_ptr_id ${type} NOT NULL PRIMARY KEY ${key('zoo_animal')}, lives integer NOT NULL);
        CREATE TABLE zoo_visit (id $ID, animal_id ${type} NOT NULL ${key('zoo_animal')});
        CREATE TABLE zoo_note (id $ID, content_type_id integer NOT NULL ${key('django_content_type')}, object_id text NOT NULL);
        INSERT INTO zoo_animal VALUES (${id('1')}, 'Rex', NULL), (${id('2')}, 'Tom', ${id('1')});
        INSERT INTO zoo_dog VALUES (${id('1')}, 3);
        INSERT INTO zoo_cat VALUES (${id('2')}, 9);
        INSERT INTO zoo_visit (animal_id) VALUES (${id('2')});
        INSERT INTO zoo_note (content_type_id, object_id) VALUES (2, ${uuid('1')});`;
    },
  },
  {
    name: 'text keys and a text discriminator, as SQLAlchemy joins them',
    from: 'mti',
    objects: { employee: 1, engineer: 2, manager: 1 },
    sql: (engine) => `${engine.dialect === 'mysql' ? 'ALTER DATABASE COLLATE utf8mb4_bin;' : ''}
      CREATE TABLE employees (code varchar(10) NOT NULL, type varchar(20) NOT NULL, name text, PRIMARY KEY (code));
      CREATE TABLE managers (code varchar(10) NOT NULL, budget numeric(10,2), PRIMARY KEY (code), FOREIGN KEY (code) REFERENCES employees (code) ON DELETE CASCADE);
      CREATE TABLE engineers (code varchar(10) NOT NULL, boss varchar(10), PRIMARY KEY (code),
        FOREIGN KEY (code) REFERENCES employees (code), FOREIGN KEY (boss) REFERENCES managers (code) ON DELETE SET NULL);
      INSERT INTO employees VALUES ('007', 'employee', NULL), ('b', 'engineer', 'B'), ('B', 'engineer', ''), ('é''', 'manager', 'M');
      INSERT INTO managers VALUES ('é''', 10.25);
      INSERT INTO engineers VALUES ('b', 'é'''), ('B', NULL);`,
  },
  {
    name: 'proxies, and a model with no fields',
    from: 'mti',
    objects: { 'zoo.animal': 1, 'zoo.stray': 1, 'zoo.dog': 1, 'zoo.puppy': 2, 'zoo.fish': 1 },
    sql: () => `${contentTypes('animal', 'stray', 'dog', 'puppy', 'fish')}
      CREATE TABLE zoo_animal (id $ID, name varchar(20) NOT NULL UNIQUE, polymorphic_ctype_id integer ${key('django_content_type')});
      CREATE INDEX zoo_animal_type ON zoo_animal (polymorphic_ctype_id);
      CREATE TABLE zoo_dog (${ptr('animal')}, chip varchar(10) NOT NULL UNIQUE);
      CREATE TABLE zoo_fish (${ptr('animal')});
      INSERT INTO zoo_animal (name, polymorphic_ctype_id) VALUES ('a', 1), ('s', 2), ('d', 3), ('p', 4), ('q', 4), ('f', 5);
      INSERT INTO zoo_dog VALUES (3, 'x'), (4, 'y'), (5, 'z');
      INSERT INTO zoo_fish VALUES (6);`,
  },
  {
    name: 'siblings whose field names clash',
    from: 'mti',
    objects: { 'zoo.dog': 1, 'zoo.cat': 1, 'zoo.fish': 1 },
    sql: (engine) => `${contentTypes('animal', 'dog', 'cat', 'fish', 'vet')}
      CREATE TABLE zoo_vet (id $ID, name text NOT NULL);
      CREATE TABLE zoo_animal (id $ID, type text NOT NULL);
      CREATE TABLE zoo_dog (${ptr('animal')}, size integer NOT NULL CHECK (size > 0), code text NOT NULL UNIQUE, vet_id integer ${key('zoo_vet')});
      CREATE TABLE zoo_cat (${ptr('animal')}, size varchar(5) NOT NULL DEFAULT 'small', code text UNIQUE, vet_id integer NOT NULL ${key('zoo_vet')});
      CREATE TABLE zoo_fish (${ptr('animal')}, code text NOT NULL, type integer);
      CREATE INDEX dog_vet ON zoo_dog (vet_id);
      CREATE INDEX cat_vet ON zoo_cat (vet_id);
      CREATE INDEX dog_size ON zoo_dog (size DESC, ${engine.dialect === 'mysql' ? 'code(10)' : 'lower(code)'}) WHERE size > 2;
      ${['dog', 'cat']
        .map(
          (model) => `
        CREATE TABLE zoo_${model}_carers (id $ID, ${model}_id integer NOT NULL ${key(`zoo_${model}`, 'animal_ptr_id')}, vet_id integer NOT NULL ${key('zoo_vet')});
        CREATE UNIQUE INDEX ${model}_carers_uniq ON zoo_${model}_carers (${model}_id, vet_id);`,
        )
        .join('')}
      INSERT INTO zoo_vet (name) VALUES ('v'), ('w');
      INSERT INTO zoo_animal (type) VALUES ('pet'), ('pet'), ('food');
      INSERT INTO zoo_dog VALUES (1, 3, 'same', NULL);
      INSERT INTO zoo_cat VALUES (2, '3', 'same', 1);
      INSERT INTO zoo_fish VALUES (3, 'same', 7);
      INSERT INTO zoo_dog_carers (dog_id, vet_id) VALUES (1, 1), (1, 2);
      INSERT INTO zoo_cat_carers (cat_id, vet_id) VALUES (2, 2);`,
  },
  {
    name: 'names at the length limit',
    from: 'mti',
    objects: { [`${LONG}a`]: 1, [`${LONG}b`]: 1 },
    sql: () => `
      CREATE TABLE ${LONG}r (id $ID, ${LONG}u text NOT NULL UNIQUE);
      CREATE TABLE ${LONG}a (id integer PRIMARY KEY, ${LONG}x integer NOT NULL UNIQUE, ${longKey('1', 'id')});
      CREATE TABLE ${LONG}b (id integer PRIMARY KEY, ${LONG}x text NOT NULL UNIQUE, ${longKey('2', 'id')});
      CREATE TABLE ${LONG}v (id $ID, ${LONG}f integer NOT NULL, ${longKey('3', `${LONG}f`)});
      CREATE INDEX ${LONG}i ON ${LONG}v (${LONG}f);
      INSERT INTO ${LONG}r (${LONG}u) VALUES ('a'), ('b');
      INSERT INTO ${LONG}a VALUES (1, 1);
      INSERT INTO ${LONG}b VALUES (2, 'x');
      INSERT INTO ${LONG}v (${LONG}f) VALUES (1), (2);`,
  },
  {
    name: 'names that need quoting',
    from: 'mti',
    objects: { Order: 1, 'it\'s "big"': 1, 'żółć; --\n$poly$': 1 },
    // Under the tests' NO_BACKSLASH_ESCAPES, MySQL can't open a table that has a quote in a check or in a TEXT default.
    sql: (engine) => `
      CREATE TABLE "Order" ("Id" $ID, "select" text NOT NULL, "a ""b""" integer CHECK ("a ""b""" <> 0), "__proto__" text);
      CREATE TABLE "it's ""big""" ("Id" integer PRIMARY KEY REFERENCES "Order" ("Id"), "from" ${engine === mysql ? 'varchar(9)' : 'text'} NOT NULL DEFAULT 'it''s' CHECK ("from" <> 'from'), "x y" integer UNIQUE);
      CREATE TABLE "żółć; --\n$poly$" ("Id" integer PRIMARY KEY REFERENCES "Order" ("Id"), "x y" text, "%s \\ ?" integer NOT NULL);
      CREATE TABLE "group" ("Id" $ID, "the order" integer REFERENCES "Order" ("Id"));
      INSERT INTO "Order" ("select", "a ""b""", "__proto__") VALUES ('''); DROP TABLE "Order"; --', 1, 'p'), ('b', NULL, NULL), ('c', 2, NULL);
      INSERT INTO "it's ""big""" VALUES (2, 'here', 1);
      INSERT INTO "żółć; --\n$poly$" VALUES (3, 'y', 4);
      INSERT INTO "group" ("the order") VALUES (1), (3), (NULL);
      ${engine === mysql ? "SET sql_mode = replace(@@sql_mode, 'NO_BACKSLASH_ESCAPES', '')" : ''}`,
  },
  {
    name: 'references of every kind',
    from: 'mti',
    objects: { 'zoo.dog': 1, 'zoo.puppy': 1, 'zoo.cat': 2 },
    sql: () => `${contentTypes('animal', 'dog', 'puppy', 'cat', 'keeper', 'passport', 'stamp', 'meal')}
      CREATE TABLE zoo_keeper (id $ID, name text NOT NULL UNIQUE, favourite_id integer);
      CREATE TABLE zoo_animal (id $ID, name text NOT NULL, friend_id integer REFERENCES zoo_animal (id) ON DELETE SET NULL, keeper_id integer NOT NULL REFERENCES zoo_keeper (id));
      CREATE TABLE zoo_dog (${ptr('animal')}, rival_id integer UNIQUE ${key('zoo_dog', 'animal_ptr_id')});
      CREATE TABLE zoo_puppy (${ptr('dog', 'animal_ptr_id')}, weeks integer NOT NULL);
      CREATE TABLE zoo_cat (${ptr('animal')}, tag text NOT NULL UNIQUE, prey_id integer NOT NULL ${key('zoo_animal')});
      CREATE TABLE zoo_passport (animal_id integer NOT NULL PRIMARY KEY ${key('zoo_animal')}, number text NOT NULL);
      CREATE TABLE zoo_stamp (id $ID, passport_id integer NOT NULL ${key('zoo_passport', 'animal_id')}, cat_tag text REFERENCES zoo_cat (tag));
      CREATE TABLE zoo_meal (id $ID, animal_id integer NOT NULL REFERENCES zoo_animal (id) ON DELETE CASCADE, keeper_id integer NOT NULL ${key('zoo_keeper')},
        grams integer NOT NULL, UNIQUE (animal_id, keeper_id), CHECK (animal_id <> grams));
      CREATE TABLE zoo_animal_mates (id $ID, from_animal_id integer NOT NULL ${key('zoo_animal')}, to_animal_id integer NOT NULL ${key('zoo_animal')}, UNIQUE (from_animal_id, to_animal_id));
      CREATE TABLE zoo_keeper_walks (id $ID, keeper_id integer NOT NULL ${key('zoo_keeper')}, dog_id integer NOT NULL ${key('zoo_dog', 'animal_ptr_id')}, UNIQUE (keeper_id, dog_id));
      CREATE TABLE zoo_cat_chases (id $ID, from_cat_id integer NOT NULL ${key('zoo_cat', 'animal_ptr_id')}, to_cat_id integer NOT NULL ${key('zoo_cat', 'animal_ptr_id')}, UNIQUE (from_cat_id, to_cat_id));
      INSERT INTO zoo_keeper (name) VALUES ('k'), ('l');
      INSERT INTO zoo_animal (name, friend_id, keeper_id) VALUES ('dog', NULL, 1), ('puppy', NULL, 1), ('cat', 1, 2), ('kit', NULL, 2);
      INSERT INTO zoo_dog VALUES (1, NULL), (2, 1);
      UPDATE zoo_animal SET friend_id = 4 - id WHERE id <= 2; UPDATE zoo_dog SET rival_id = 2 WHERE animal_ptr_id = 1;
      INSERT INTO zoo_puppy VALUES (2, 8);
      INSERT INTO zoo_cat VALUES (3, 't', 2), (4, 'u', 3);
      INSERT INTO zoo_passport VALUES (2, 'P'), (3, 'Q');
      INSERT INTO zoo_stamp (passport_id, cat_tag) VALUES (2, NULL), (3, 'u');
      INSERT INTO zoo_meal (animal_id, keeper_id, grams) VALUES (1, 1, 100), (4, 1, 50), (4, 2, 60);
      INSERT INTO zoo_animal_mates (from_animal_id, to_animal_id) VALUES (1, 3), (3, 1), (2, 2), (4, 3);
      INSERT INTO zoo_keeper_walks (keeper_id, dog_id) VALUES (1, 2), (1, 1), (2, 2);
      INSERT INTO zoo_cat_chases (from_cat_id, to_cat_id) VALUES (3, 4);`,
  },
  {
    name: 'a composite key',
    from: 'mti',
    objects: { invoice: 1, receipt: 1 },
    // MySQL wants a foreign key's columns in the order of the key that it refers to.
    sql: (engine) => `
      CREATE TABLE document (tenant integer NOT NULL, number integer NOT NULL, title text, PRIMARY KEY (tenant, number));
      CREATE TABLE invoice (number integer NOT NULL, tenant integer NOT NULL, due date NOT NULL, PRIMARY KEY (number, tenant), FOREIGN KEY (tenant, number) REFERENCES document (tenant, number));
      CREATE TABLE receipt (tenant integer NOT NULL, number integer NOT NULL, paid boolean, PRIMARY KEY (tenant, number), FOREIGN KEY (tenant, number) REFERENCES document (tenant, number));
      CREATE TABLE reminder (id $ID, t integer, n integer, FOREIGN KEY ${engine === mysql ? '(n, t) REFERENCES invoice (number, tenant)' : '(t, n) REFERENCES invoice (tenant, number)'});
      INSERT INTO document VALUES (1, 2, 'i'), (2, 1, 'r');
      INSERT INTO invoice VALUES (2, 1, '2024-01-01');
      INSERT INTO receipt VALUES (2, 1, true);
      INSERT INTO reminder (t, n) VALUES (1, 2);`,
  },
  {
    name: 'a single table whose owners the config declares',
    inSample: true,
    from: 'sti',
    objects: { Vehicle: 1, Car: 1, Taxi: 1, Bike: 1 },
    config: {
      Vehicle: { table: 'vehicles', discriminator: 'type' },
      Car: { extends: 'Vehicle', fields: ['doors', 'plate'] },
      Taxi: { extends: 'Car', fields: ['fare', 'plain_name'], columns: { plain_name: 'text1' } },
      Bike: { extends: 'Vehicle', fields: ['gears', 'bell'], columns: { bell: 'text1' } },
    },
    sql: () => `
      CREATE TABLE ar_internal_metadata (key text PRIMARY KEY);
      CREATE TABLE vehicles (doors integer, id $ID, type varchar(30), name text NOT NULL, gears integer CHECK (gears < 30), plate text UNIQUE, fare numeric(6,2), text1 text,
        CONSTRAINT bike_gears CHECK (type <> 'Bike' OR gears IS NOT NULL));
      CREATE INDEX vehicles_type ON vehicles (type);
      CREATE INDEX taxi_fare ON vehicles (fare) WHERE type = 'Taxi';
      CREATE TABLE trips (id $ID, vehicle_id integer REFERENCES vehicles (id));
      INSERT INTO vehicles (type, name, doors, gears, plate, fare, text1) VALUES
        (NULL, 'cart', NULL, NULL, NULL, NULL, NULL), ('Car', 'car', 4, NULL, 'A', NULL, NULL), ('Taxi', 'cab', 4, NULL, 'B', 2.5, 'hail'), ('Bike', 'bike', NULL, 3, NULL, NULL, 'ring');
      INSERT INTO trips (vehicle_id) VALUES (1), (3), (4);`,
  },
  {
    name: 'a single table with only a type column to go by',
    from: 'sti',
    objects: { Dog: 2, 'Zoo::Cat': 1 },
    sql: () => `
      CREATE TABLE animals (id $ID, type text NOT NULL, name text, lives integer);
      INSERT INTO animals (type, name, lives) VALUES ('Dog', 'a', NULL), ('Zoo::Cat', 'b', 9), ('Dog', NULL, NULL);`,
  },
  {
    name: 'separate tables with a parent that only the config knows',
    inSample: true,
    from: 'abstract',
    objects: { article: 2, opinion: 1 },
    config: {
      publication: { table: 'publications', abstract: true },
      article: { extends: 'publication', table: 'articles' },
      opinion: { extends: 'publication', table: 'opinions' },
    },
    sql: () => `
      CREATE TABLE authors (id $ID, name text NOT NULL);
      CREATE TABLE articles (id $ID, source text NOT NULL, title varchar(50) NOT NULL, slug text NOT NULL UNIQUE, words integer NOT NULL DEFAULT 0, author_id integer REFERENCES authors (id));
      CREATE TABLE opinions (id $ID, title varchar(80) NOT NULL, slug text NOT NULL UNIQUE, words bigint NOT NULL DEFAULT 0, style text, author_id integer REFERENCES authors (id));
      CREATE INDEX articles_title ON articles (title);
      CREATE INDEX opinions_title ON opinions (title);
      CREATE TABLE replies (id $ID, opinion_id integer NOT NULL REFERENCES opinions (id) ON DELETE CASCADE);
      INSERT INTO authors (name) VALUES ('x');
      INSERT INTO articles (source, title, slug, author_id) VALUES ('wire', 'Rain', 'rain', 1), ('wire', 'Sun', 'sun', NULL);
      INSERT INTO opinions VALUES (7, 'On rain', 'on-rain', 5000000000, NULL, 1);
      INSERT INTO replies (opinion_id) VALUES (7);`,
  },
  {
    name: 'generated columns, defaults and collations',
    from: 'mti',
    objects: { shape: 1, box: 1, ball: 1 },
    sql: (engine) => `
      CREATE TABLE shape (id $ID, name text COLLATE ${collations(engine)[0]} NOT NULL DEFAULT 'x', shout text GENERATED ALWAYS AS (upper(name)) STORED);
      CREATE TABLE box (id integer PRIMARY KEY REFERENCES shape (id), side integer DEFAULT 1, area integer GENERATED ALWAYS AS (coalesce(side, 0) * 2) STORED,
        state varchar(5) NOT NULL DEFAULT 'shut' CHECK (state IN ('open', 'shut')), made timestamp NOT NULL DEFAULT CURRENT_TIMESTAMP);
      CREATE TABLE ball (id integer PRIMARY KEY REFERENCES shape (id), side text COLLATE ${collations(engine)[1]});
      INSERT INTO shape (name) VALUES ('a'), ('b'), ('c');
      INSERT INTO box (id, side) VALUES (2, NULL);
      INSERT INTO ball VALUES (3, 'none');`,
  },
  {
    name: "MariaDB's own types, character sets, indexes and stamps",
    engine: mariadb,
    from: 'mti',
    objects: { 'App\\Gadget': 2, 'App\\Widget': 1 },
    sql: () => `
      SET sql_mode = concat(@@sql_mode, ',ALLOW_INVALID_DATES');
      CREATE TABLE item (id bigint unsigned AUTO_INCREMENT PRIMARY KEY, type varchar(20) NOT NULL, name varchar(20) NOT NULL DEFAULT 'it''s \\ é' COMMENT 'Its ''name''',
        notes json, hidden integer INVISIBLE DEFAULT 4, KEY by_name (name(5) DESC) COMMENT 'For lists') COMMENT 'The root' CHARSET latin1 ROW_FORMAT=COMPACT;
      CREATE TABLE gadget (id bigint unsigned PRIMARY KEY, mood enum('good', '2', '1') NOT NULL, tags set('a', 'b'), flags bit(9) NOT NULL DEFAULT b'101', ratio float NOT NULL,
        padded int(5) zerofill, made date NOT NULL, span time(3), built year, on_sale tinyint(1), raw binary(2) DEFAULT x'ff00', face varchar(4) NOT NULL DEFAULT '😀?', token uuid NOT NULL DEFAULT uuid(),
        changed timestamp(6) NOT NULL DEFAULT current_timestamp(6) ON UPDATE current_timestamp(6), body text, UNIQUE KEY one_body (body), FULLTEXT KEY words (body),
        twice integer AS (padded * 2) VIRTUAL, CONSTRAINT no_slash CHECK (body <> 'a''\\'), CONSTRAINT gadget_is_item FOREIGN KEY (id) REFERENCES item (id) ON DELETE CASCADE ON UPDATE CASCADE);
      CREATE TABLE widget (id bigint unsigned PRIMARY KEY REFERENCES item (id), place point, address inet6, body text CHARSET utf8mb3, seen datetime ON UPDATE current_timestamp);
      INSERT INTO item (id, type, name, notes) VALUES (0, 'App\\Gadget', 'zero €', '{"a":  1, "a": 2}'), (7, 'App\\Widget', 'w', NULL), (18446744073709551000, 'App\\Gadget', 'G', 'null');
      INSERT INTO gadget (id, mood, tags, ratio, padded, made, span, built, on_sale, raw, body) VALUES
        (0, '1', 'a,b', 1.2345678, 42, '0000-00-00', '-838:59:59.5', 1999, 2, x'00ff', '😀'), (18446744073709551000, 'good', '', 16777216, NULL, '2023-02-31', '12:00', NULL, 0, NULL, NULL);
      INSERT INTO widget VALUES (7, point(1, 2), '::1', 'é', NULL);`,
  },
  {
    name: "MySQL's own types, character sets, indexes and stamps",
    engine: mysql,
    from: 'mti',
    objects: { 'App\\Gadget': 2, 'App\\Widget': 1 },
    sql: () => `
      SET sql_mode = concat(@@sql_mode, ',ALLOW_INVALID_DATES');
      CREATE TABLE item (id bigint unsigned AUTO_INCREMENT PRIMARY KEY, type varchar(20) NOT NULL, name varchar(20) NOT NULL DEFAULT 'it''s \\ é' COMMENT 'Its ''name''',
        notes json, hidden integer DEFAULT 4 INVISIBLE, KEY by_name (name(5) DESC) COMMENT 'For lists') COMMENT 'The root' CHARSET latin1 ROW_FORMAT=COMPACT;
      CREATE TABLE gadget (id bigint unsigned PRIMARY KEY, mood enum('good', '2', '1') NOT NULL, tags set('a', 'b'), flags bit(9) NOT NULL DEFAULT b'101', ratio float NOT NULL,
        padded int(5) zerofill, made date NOT NULL, span time(3), built year, on_sale tinyint(1), raw binary(2) DEFAULT x'ff00', face varchar(4) NOT NULL DEFAULT '😀?', token char(36) NOT NULL DEFAULT (uuid()),
        changed timestamp(6) NOT NULL DEFAULT current_timestamp(6) ON UPDATE current_timestamp(6), body text, UNIQUE KEY one_body (body(20)), FULLTEXT KEY words (body), KEY by_sum ((ratio + 1)) INVISIBLE,
        twice integer AS (padded * 2) VIRTUAL, CONSTRAINT no_word CHECK (body <> 'none'), CONSTRAINT gadget_is_item FOREIGN KEY (id) REFERENCES item (id) ON DELETE CASCADE ON UPDATE CASCADE);
      CREATE TABLE widget (id bigint unsigned PRIMARY KEY REFERENCES item (id), place point SRID 0, body text CHARSET utf8mb3, seen datetime ON UPDATE current_timestamp);
      INSERT INTO item (id, type, name, notes) VALUES (0, 'App\\Gadget', 'zero €', '{"b": 1.0, "a": 2}'), (7, 'App\\Widget', 'w', NULL), (18446744073709551000, 'App\\Gadget', 'G', 'null');
      INSERT INTO gadget (id, mood, tags, ratio, padded, made, span, built, on_sale, raw, body) VALUES
        (0, '1', 'a,b', 1.2345678, 42, '0000-00-00', '-838:59:58.5', 1999, 2, x'00ff', '😀'), (18446744073709551000, 'good', '', 16777216, NULL, '2023-02-31', '12:00', NULL, 0, NULL, NULL);
      INSERT INTO widget VALUES (7, point(1, 2), 'é', NULL);`,
  },
  {
    name: 'identities, enums, domains, arrays and comments, in a schema of its own',
    engine: postgres,
    from: 'mti',
    objects: { 'Store Room.gadget': 1, 'Store Room.widget': 1 },
    sql: () => `
      CREATE SCHEMA "Store Room";
      CREATE TYPE mood AS ENUM ('good', 'bad');
      CREATE TYPE pair AS (a integer, b text);
      CREATE DOMAIN positive AS integer CHECK (VALUE > 0);
      CREATE TABLE "Store Room".item (id bigint GENERATED ALWAYS AS IDENTITY (START WITH 10 INCREMENT BY 5) PRIMARY KEY, place point, notes json) WITH (fillfactor = 80);
      CREATE TABLE "Store Room".gadget (id bigint PRIMARY KEY REFERENCES "Store Room".item, mood mood NOT NULL, tags text[] NOT NULL, size positive, both_ pair NOT NULL,
        serial_number serial, token uuid NOT NULL DEFAULT gen_random_uuid(), code char(4), CONSTRAINT gadget_code UNIQUE (code) DEFERRABLE);
      CREATE UNLOGGED TABLE "Store Room".widget (id bigint PRIMARY KEY REFERENCES "Store Room".item, span tstzrange, EXCLUDE USING gist (span WITH &&));
      CREATE INDEX gadget_tags ON "Store Room".gadget USING gin (tags);
      ALTER TABLE "Store Room".gadget ALTER tags SET STORAGE EXTERNAL, ADD CONSTRAINT late CHECK (size < 100) NOT VALID;
      COMMENT ON TABLE "Store Room".item IS 'It''s the root';
      COMMENT ON TABLE "Store Room".gadget IS 'A child';
      COMMENT ON COLUMN "Store Room".gadget.mood IS 'How it feels';
      COMMENT ON CONSTRAINT late ON "Store Room".gadget IS 'Added late';
      COMMENT ON INDEX "Store Room".gadget_tags IS 'For search';
      INSERT INTO "Store Room".item (place, notes) VALUES ('(1,2)', '{"a":  1, "a": 2}'), (NULL, NULL);
      INSERT INTO "Store Room".gadget (id, mood, tags, size, both_, code) VALUES (10, 'bad', '{a,"b c",NULL}', 5, '(1,)', 'ab');
      INSERT INTO "Store Room".widget VALUES (15, '[2024-01-01,2024-02-01)');`,
  },
  {
    name: "SQLite's own ways of writing a table, and values of the wrong type",
    engine: sqlite,
    from: 'mti',
    objects: { Note: 1, task: 1, 'to do': 1 },
    sql: () => `
      CREATE TABLE Note ( -- the root
        ID INTEGER, [the text] DEFAULT "none", /* any type */ at datetime, CONSTRAINT note_pk PRIMARY KEY (id));
      CREATE TABLE task (ID INT NOT NULL PRIMARY KEY REFERENCES note, done ANY, hours REAL CHECK (task.hours >= 0)) STRICT, WITHOUT ROWID;
      CREATE TABLE [to do] (\`ID\` integer primary key references NOTE(id) on delete cascade, rank integer unique on conflict fail, x blob default x'00');
      CREATE TABLE log (entry, task references TASK);
      create index "by rank" on [to do](RANK desc) where rank > 0;
      INSERT INTO Note VALUES (1, 1.0, 'yesterday'), (2, x'ff00', 1700000000), (3, 'a' || char(0) || 'b', '2024-01-01T00:00:00Z');
      INSERT INTO task VALUES (2, '007', 9e999);
      INSERT INTO [to do] VALUES (3, 'first', 'text');
      INSERT INTO log VALUES ('a', 2), ('a', 2), (NULL, NULL);`,
  },
];
