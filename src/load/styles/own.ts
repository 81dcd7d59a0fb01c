import { fieldOfColumn } from '../../formats/csv-cells.js';
import type { Members } from '../../formats/fixture.js';
import { ensure } from '../../model/collections.js';
import { findField, manyToManyOf } from '../../model/lineage.js';
import type { Model } from '../../model/model.js';
import { type Json, isString, isValidJson, stringOf, textOf } from '../../values/json-text.js';
import { envelopeOf } from '../record-shape.js';
import { looseConverter } from './loose-values.js';
import { withOthersEmpty } from './others-fields.js';
import { type Context, type Incoming, RecordError, type StyleReader, convertLeaves } from './style.js';

/** poly's own records, which are spelled exactly unless they were edited as CSV. */
export function ownReader(context: Context): StyleReader {
  const { input, loading } = context;
  if (input.syntax === 'csv') return ownCsvReader(context);
  return {
    objectsIn({ members }) {
      const { label, fields, others } = envelopeOf(members, 'fields', ['pk']);
      return objectsOf(context, label, others[0], fields);
    },
    convert:
      loading.timeZone &&
      ((json, target) =>
        convertLeaves(json, target, (leaf, { shape }) =>
          shape.type.kind === 'datetime' && !shape.type.local && isString(leaf)
            ? JSON.stringify(loading.timeZone?.withOffset(stringOf(leaf)))
            : leaf,
        )),
  };
}

function objectsOf(
  { types, input, loading }: Context,
  label: string,
  pk: Json | undefined,
  fields: Members,
): Incoming[] {
  const model = loading.ignoresUnknown ? types.find(label, input.header) : types.named(label, input.header);
  if (!model) loading.warnings.addForRecord(`There is no model "${label}", so its records were passed over.`);
  return model ? [{ pk, ...withTypeField({ types }, model, withOthersEmpty(input.header, label, model, fields)) }] : [];
}

/** Where types are whatever a column holds, a root's record may give that column instead of its type. */
function withTypeField(
  { types }: Pick<Context, 'types'>,
  model: Model,
  fields: Members,
): Pick<Incoming, 'model' | 'fields'> {
  const { discriminator } = model.hierarchy.storage;
  const given =
    discriminator?.open && !model.parent
      ? fields.find(([name, json]) => name === discriminator.column && (json === 'null' || isString(json)))
      : undefined;
  if (!given) return { model, fields };
  return {
    model: types.withValue(model, given[1] === 'null' ? null : stringOf(given[1])),
    fields: fields.filter((field) => field !== given),
  };
}

const isBlank = (json: Json): boolean => json === 'null' || json === '""';

/** One file has a column for every model's fields. Some are another model's although this one knows their names. */
function isOthersColumn(model: Model, name: string, names: readonly string[]): boolean {
  const field = findField(model, name);
  if (!field) return !manyToManyOf(model).some((list) => list.name === name);
  return model.hierarchy.key.includes(field) || (field.name !== name && names.includes(field.name));
}

interface CsvColumn {
  readonly name: string;
  readonly at: number;
  readonly isOthers: boolean;
}

function ownCsvReader(context: Context): StyleReader {
  const convert = looseConverter(context);
  // Every row has the same columns.
  const columnsByLabel = new Map<Json, CsvColumn[]>();
  const columnsOf = (model: Model | undefined, members: Members): CsvColumn[] => {
    const fields = members.flatMap(([name], at) =>
      name === 'model' || name === 'pk' ? [] : { name: fieldOfColumn(name), at },
    );
    const names = fields.map(({ name }) => name);
    return fields.map((field) => ({
      ...field,
      isOthers: model !== undefined && isOthersColumn(model, field.name, names),
    }));
  };
  return {
    objectsIn({ members }) {
      const cellIn = (column: string): Json => members.findLast(([name]) => name === column)?.[1] ?? 'null';
      const [label, pk] = [cellIn('model'), cellIn('pk')];
      if (label === 'null') throw new RecordError('the row has no model');
      const model = context.types.find(textOf(label), context.input.header);
      const isComposite = (model?.hierarchy.key.length ?? 0) > 1 && isValidJson(textOf(pk));
      const fields: [string, Json][] = [];
      for (const { name, at, isOthers } of ensure(columnsByLabel, label, () => columnsOf(model, members))) {
        const json = members[at]?.[1] ?? 'null';
        if (!isOthers || !isBlank(json)) fields.push([name, json]);
      }
      return objectsOf(context, textOf(label), isComposite ? textOf(pk) : pk, fields);
    },
    convert(json, target) {
      // The parts of a composite key come out of their cell as JSON values already.
      const { key } = target.stage.model.hierarchy;
      const isPart = target.name === 'pk' && key.length > 1 && key.some((field) => field === target.field);
      return isPart ? json : convert(json, target);
    },
    isBlank,
  };
}
