import { damage } from '../support/layouts.js';
import { migrate } from '../support/poly.js';

const TYPES = ['animal', 'dog', 'cat'];

/** Django's tables for a polymorphic Animal <- Dog, Cat. Both subtypes have `chip` and `weight`, with their own rules. */
export const ZOO = `
  CREATE TABLE django_content_type (id $ID, app_label varchar(100) NOT NULL, model varchar(100) NOT NULL, UNIQUE (app_label, model));
  CREATE TABLE zoo_animal (id $ID, polymorphic_ctype_id integer REFERENCES django_content_type (id), name varchar(20) NOT NULL);
  CREATE TABLE zoo_dog (animal_ptr_id integer PRIMARY KEY REFERENCES zoo_animal (id), tricks integer NOT NULL DEFAULT 3,
    breed varchar(20) NOT NULL, tag varchar(20) NOT NULL, chip varchar(20), weight integer,
    CONSTRAINT dog_tricks CHECK (tricks >= 0), CONSTRAINT dog_tag UNIQUE (tag), CONSTRAINT dog_chip UNIQUE (chip), CONSTRAINT dog_heavy CHECK (weight > 10));
  CREATE TABLE zoo_cat (animal_ptr_id integer PRIMARY KEY REFERENCES zoo_animal (id), lives integer NOT NULL,
    chip varchar(20), weight integer, bell integer, collar integer, paws integer GENERATED ALWAYS AS (coalesce(lives, 0) * 4) STORED,
    CONSTRAINT cat_chip UNIQUE (chip), CONSTRAINT cat_light CHECK (weight < 10), CONSTRAINT cat_marked CHECK (bell IS NOT NULL OR collar IS NOT NULL));
  INSERT INTO django_content_type (app_label, model) VALUES ${TYPES.map((name) => `('zoo', '${name}')`).join(', ')};
  INSERT INTO zoo_animal (polymorphic_ctype_id, name) VALUES (2, 'rex'), (3, 'tom');
  INSERT INTO zoo_dog (animal_ptr_id, breed, tag, chip, weight) VALUES (1, 'pug', 'T1', 'A', 20);
  INSERT INTO zoo_cat (animal_ptr_id, lives, chip, weight, bell) VALUES (2, 9, 'A', 4, 1)`;

export async function zooInOneTable(engine, more = '') {
  const database = await engine.create(`${ZOO}; ${more}`);
  await migrate(database, 'sti');
  return database;
}

/** An insert into the single table. `values` are SQL. */
export function animal(type, values = {}) {
  const typeId = `(SELECT id FROM django_content_type WHERE model = '${type}')`;
  const row = { polymorphic_ctype_id: typeId, name: `'new ${type}'`, ...values };
  return `INSERT INTO zoo_animal (${Object.keys(row).join(', ')}) VALUES (${Object.values(row).join(', ')})`;
}

export const dog = (values, type = 'dog') => animal(type, { breed: "'lab'", tag: "'T2'", ...values });
export const cat = (values) => animal('cat', { lives: 7, bell: 1, ...values });

/** Gives dogs and cats each other's content type ids, as a flush or another database may. */
export function swapTypeIds(database) {
  return damage(
    database,
    `UPDATE django_content_type SET id = id + 10 WHERE id IN (2, 3); UPDATE django_content_type SET id = 15 - id WHERE id IN (12, 13);
    UPDATE zoo_animal SET polymorphic_ctype_id = polymorphic_ctype_id + 10; UPDATE zoo_animal SET polymorphic_ctype_id = 15 - polymorphic_ctype_id`,
  );
}
