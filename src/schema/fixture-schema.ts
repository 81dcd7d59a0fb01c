import { discover } from '../discovery/discover.js';
import { type Target, withTarget } from '../discovery/target.js';
import { withTransaction } from '../engines/connect.js';
import { FIXTURE_VERSION } from '../formats/fixture.js';
import { openLayout } from '../layouts/open-layout.js';
import { obstacleToStoring } from '../layouts/storable.js';
import type { Model } from '../model/model.js';
import { naturalKeysOf } from '../model/natural-key.js';
import { type RecordContext, recordSchema } from './record-schema.js';
import { type JsonSchema, STORED } from './value-schema.js';

export interface SchemaOptions extends Target {
  /** Let records leave out required fields, as those that update an object may. */
  readonly partial?: boolean;
}

/** The JSON Schema, in draft 7, of a database's fixtures in poly's own style. */
export function fixtureSchema(options: SchemaOptions = {}): Promise<JsonSchema> {
  return withTarget(options, (engine, config) =>
    withTransaction(engine, { purpose: 'read', lockTimeout: options.lockTimeout }, async () => {
      const { dialect } = engine;
      const { models, hierarchies } = await discover(engine, config, { infersOwners: false });
      const keys = new Map(hierarchies.flatMap(naturalKeysOf).map(([owner, { fields }]) => [owner, fields]));
      const storable = models.filter((model) => !obstacleToStoring(openLayout(model.hierarchy, dialect), model));
      const schema = schemaOf(storable, { dialect, keys, isPartial: options.partial === true });
      // That drops the keywords that were left undefined.
      return JSON.parse(JSON.stringify(schema)) as JsonSchema;
    }),
  );
}

const [TEXT, TEXT_OR_NULL, FLAG] = [{ type: 'string' }, { type: ['string', 'null'] }, { type: 'boolean' }];

/** See `ModelNote`. Other members are allowed, since a load passes over those that it does not know. */
const NOTE: JsonSchema = {
  type: 'object',
  properties: {
    ...{ extends: TEXT_OR_NULL, table: TEXT, discriminator: TEXT_OR_NULL, value: TEXT_OR_NULL },
    fields: { type: 'array', minItems: 1, items: TEXT },
    kind: { enum: ['proxy', 'union'] },
    ...{ link: TEXT, ownKey: TEXT, separateIds: FLAG, namedByTable: FLAG, dangling: FLAG },
  },
  patternProperties: { '^(columns|references|times)\\.': TEXT },
};

function schemaOf(models: readonly Model[], context: RecordContext): JsonSchema {
  const record = {
    type: 'object',
    required: ['model', 'fields'],
    additionalProperties: false,
    properties: { model: { enum: models.map(({ label }) => label) }, pk: true, fields: { type: 'object' } },
    allOf: models.map((model) => ({
      if: { required: ['model'], properties: { model: { const: model.label } } },
      then: recordSchema(model, context),
    })),
  };
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    title: 'A fixture for poly',
    type: 'object',
    required: ['poly', 'objects'],
    additionalProperties: false,
    properties: {
      $schema: { type: 'string' },
      poly: { const: FIXTURE_VERSION },
      naturalKeys: { type: 'object', additionalProperties: { type: 'array', minItems: 1, items: { type: 'string' } } },
      models: { type: 'object', additionalProperties: NOTE },
      count: { type: 'integer', minimum: 0 },
      objects: { type: 'array', items: { $ref: '#/definitions/record' } },
    },
    definitions: { record: models.length > 0 ? record : false, stored: STORED },
  };
}
