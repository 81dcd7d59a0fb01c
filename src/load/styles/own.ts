import { fieldOfColumn } from '../../formats/csv-cells.js';
import type { Members } from '../../formats/fixture.js';
import { ensure } from '../../model/collections.js';
import { findField } from '../../model/lineage.js';
import type { Model } from '../../model/model.js';
import { type Json, isString, isValidJson, stringOf, textOf } from '../../values/json-text.js';
import { envelopeOf } from '../record-shape.js';
import { looseConverter } from './loose-values.js';
import { withOthersEmpty } from './others-fields.js';
import { type Context, type Incoming, RecordError, type StyleReader, convertLeaves } from './style.js';

/** poly's own records, which are spelled exactly unless a spreadsheet has been at them. */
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
  if (!model) loading.warnings.add(`There is no model "${label}", so its records were passed over.`);
  return model ? [{ pk, ...withTypeField({ types }, model, withOthersEmpty(input.header, label, model, fields)) }] : [];
}

/** Where types are whatever a column holds, a root's record may give that column instead of its type. */
export function withTypeField(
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

/** One file has a column for every model's fields. These are another model's, although this one knows their names. */
function columnsOfOthers(model: Model, columns: Members): Set<string> {
  const { key, storage } = model.hierarchy;
  const names = columns.map(([name]) => name);
  const isOthers = (name: string): boolean => {
    const field = findField(model, name);
    if (!field) return name === storage.discriminator?.column;
    return key.includes(field) || (field.name !== name && names.includes(field.name));
  };
  return new Set(names.filter(isOthers));
}

function ownCsvReader(context: Context): StyleReader {
  const othersColumns = new Map<Model, Set<string>>();
  const convert = looseConverter(context);
  return {
    objectsIn({ members }) {
      const cells = new Map(members);
      const [label = 'null', pk = 'null'] = [cells.get('model'), cells.get('pk')];
      if (label === 'null') throw new RecordError('the row has no model');
      const fields = members.flatMap(([name, json]) =>
        name === 'model' || name === 'pk' ? [] : [[fieldOfColumn(name), json] as const],
      );
      const model = context.types.find(textOf(label), context.input.header);
      const isComposite = (model?.hierarchy.key.length ?? 0) > 1 && isValidJson(textOf(pk));
      const others = model && ensure(othersColumns, model, () => columnsOfOthers(model, fields));
      return objectsOf(
        context,
        textOf(label),
        isComposite ? textOf(pk) : pk,
        fields.filter(([name, json]) => !isBlank(json) || !others?.has(name)),
      );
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
