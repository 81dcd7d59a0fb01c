import { TYPE_NAMES } from './declaration.js';

const name = { type: 'string', minLength: 1 };
const nameOrNull = { type: ['string', 'null'], minLength: 1 };
const names = { type: 'array', items: name, uniqueItems: true };
const mapOf = (values: object): object => ({ type: 'object', additionalProperties: values });

const model = {
  type: ['object', 'null'],
  additionalProperties: false,
  properties: {
    extends: {
      ...nameOrNull,
      description: 'The parent model. null says that a table keyed by another is no subclass.',
    },
    table: { ...name, description: 'Its table, in the layouts that give it one.' },
    discriminator: {
      ...nameOrNull,
      description: "On a root: the column that holds each row's type. null says there is none.",
    },
    abstract: { type: 'boolean', description: 'It has no objects of its own.' },
    proxy: { type: 'boolean', description: 'It never has a table of its own.' },
    proxies: {
      ...names,
      description: "Django's proxies of it that are no types, and only other labels for its records.",
    },
    value: { type: ['string', 'integer', 'null'], description: 'What the discriminator holds for it.' },
    when: { ...name, description: 'The SQL condition that its rows meet, in a single table with no discriminator.' },
    fields: { ...names, description: "The fields that it owns, where the tables don't show it." },
    columns: { ...mapOf(name), description: 'The column of each field whose name differs.' },
    link: { ...name, description: "The column that joins its table to its parent's." },
    naturalKey: {
      ...names,
      type: ['array', 'null'],
      minItems: 1,
      description: 'The fields that name an object. null turns it off.',
    },
    generic: {
      description: 'Pairs of columns that refer to an object of any model.',
      type: 'array',
      items: {
        type: 'object',
        additionalProperties: false,
        required: ['type', 'id'],
        properties: { type: name, id: name, values: mapOf(name) },
      },
    },
    defaults: {
      type: 'object',
      description:
        'What a new object gets in a field that its record leaves out: a value, or {$generate: now} or {$generate: uuid}.',
    },
    enums: {
      ...mapOf(mapOf({ type: ['string', 'integer', 'boolean', 'null'] })),
      description: "For each of a Rails model's enums, the value that each name in its fixtures stands for.",
    },
    dropConstraints: {
      ...names,
      description: 'Constraints that poly remembers for it in a shared table, and should neither check nor restore.',
    },
    manyToMany: {
      description:
        'The join table of each many-to-many field, its column that refers to this model, and optionally the model that it leads to.',
      ...mapOf({
        type: 'object',
        additionalProperties: false,
        required: ['table', 'column'],
        properties: { table: name, column: name, to: name },
      }),
    },
    aliases: {
      description: "Other names in Sequelize's fixtures: each for a column, for a list of links, or for a hasMany.",
      ...mapOf({
        type: ['string', 'object'],
        additionalProperties: false,
        required: ['through', 'from'],
        properties: { through: name, from: name, to: name, with: { type: 'object' } },
      }),
    },
    references: { ...mapOf(nameOrNull), description: 'The model that each column refers to. null says none.' },
    types: { ...mapOf({ enum: TYPE_NAMES }), description: "What a column means, where the catalog can't tell." },
  },
};

export const CONFIG_SCHEMA = {
  $schema: 'http://json-schema.org/draft-07/schema#',
  title: 'poly config',
  type: 'object',
  additionalProperties: false,
  required: ['version'],
  properties: {
    $schema: { type: 'string' },
    version: { const: 1, description: 'The version of this format.' },
    database: { ...name, description: 'A database URL. A SQLite path is relative to this file.' },
    orm: {
      enum: ['django', 'rails', 'sequelize', 'sqlalchemy', 'none'],
      description: 'The framework whose spelling of values and names to follow.',
    },
    timezone: { ...name, description: 'The default for --timezone: the zone of loaded times that have none.' },
    schemas: { ...names, minItems: 1, description: 'The PostgreSQL schemas to work on. The default is all of them.' },
    models: { ...mapOf(model), type: ['object', 'null'] },
  },
};
