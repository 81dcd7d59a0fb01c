/** Hierarchies that keep their types, columns or keys otherwise than the textbook does. See `SHAPES`. */
export const UNTIDY = {
  conditions: {
    name: 'untidy: one table with no discriminator',
    from: 'sti',
    recipe: 'One table with no discriminator',
    objects: { person: 2, employee: 1, company: 1 },
    sql: () => `
      CREATE TABLE parties (id $ID, type text, name text NOT NULL, born date, salary integer CHECK (salary > 0), vat_number text UNIQUE);
      CREATE INDEX parties_born ON parties (born) WHERE born IS NOT NULL;
      CREATE TABLE invoices (id $ID, party_id integer NOT NULL REFERENCES parties (id));
      INSERT INTO parties (type, name, born, salary, vat_number) VALUES
        ('Customer', 'p', '1990-01-01', NULL, NULL), ('Supplier', 'c', NULL, NULL, 'V1'), (NULL, 'e', '1980-01-01', 5, NULL), (NULL, 'q', '2000-01-01', NULL, NULL);
      INSERT INTO invoices (party_id) VALUES (2), (3);`,
  },
  codes: {
    name: 'untidy: conditions over codes, with a proxy, generic columns and objects of the root',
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
};

export const UNTIDY_SHAPES = Object.values(UNTIDY);
