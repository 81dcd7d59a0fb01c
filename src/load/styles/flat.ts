import { basename } from 'node:path';
import type { Members } from '../../formats/fixture.js';
import { ensure, sole } from '../../model/collections.js';
import { PolyError } from '../../model/errors.js';
import { adviceOnClasses } from '../../model/inferences.js';
import { explainLabel, findModel } from '../../model/labels.js';
import { familyOf, fieldsOf, keyAndFieldsOf } from '../../model/lineage.js';
import type { Field, ManyToMany, Model } from '../../model/model.js';
import { type Json, isList, itemsOf, textOf } from '../../values/json-text.js';
import type { Stage } from '../stage.js';
import { kindNamedBy } from './bare-references.js';
import { loosely } from './loose-names.js';
import { looseConverter } from './loose-values.js';
import { type Context, RecordError, type StyleReader } from './style.js';

/** Where exports keep a record's type, the likeliest first. */
export const TYPE_FIELDS = ['resourcetype', 'model', 'type', 'class', 'typename'];

export function looseField(stage: Stage, name: string): Field | ManyToMany | undefined {
  const { model, lists } = stage;
  const wanted = loosely(name);
  const fields = keyAndFieldsOf(model);
  const reference = sole(stage.members.filter((field) => kindNamedBy(name, stage.valueOf(field))));
  // The dot tells `dept.code` from a field named dept_code.
  if (reference && name.includes('.')) return reference;
  return (
    sole([...fields, ...lists.keys()].filter((field) => loosely(field.name) === wanted)) ??
    sole(fields.filter(({ column }) => loosely(column.name) === wanted)) ??
    sole(fields.filter((field) => field.reference && [wanted, `${wanted}id`].includes(loosely(field.name)))) ??
    reference ??
    (wanted === 'pk' || wanted === 'id' ? sole(model.hierarchy.key) : undefined)
  );
}

/** The model that --model names, or else the file itself. */
export function modelOfFile({ loading, input, types }: Context): Model | undefined {
  if (loading.model !== undefined) return types.like(loading.model) ?? findModel(loading.schema, loading.model);
  return types.like(input.model ?? basename(input.innerName).replace(/\.\w+$/, ''));
}

/** Rows of CSV, and objects as an API gives them: fields side by side, maybe with the type among them. */
export function flatReader(context: Context): StyleReader {
  const { loading, input, types } = context;
  const base = modelOfFile(context);
  const known = new Map<string, Model>();
  const isField = (name: string): boolean =>
    base !== undefined &&
    familyOf(base)
      .flatMap(fieldsOf)
      .some((field) => loosely(field.name) === name);
  const discriminator = base?.hierarchy.storage.discriminator;
  const candidates =
    loading.typeField === undefined
      ? [
          ...(discriminator && !discriminator.contentTypes ? [loosely(discriminator.column)] : []),
          ...TYPE_FIELDS,
        ].filter((name) => !isField(name))
      : [loosely(loading.typeField)];
  const loosened = new Map<string, string>();
  const typeIn = (members: Members): Members[number] | undefined =>
    candidates.flatMap((candidate) =>
      members.filter(([name]) => ensure(loosened, name, () => loosely(name)) === candidate),
    )[0];

  const modelFor = ([field, json]: Members[number]): Model => {
    // Some stores list every class from the root down.
    const written = textOf(isList(json) ? (itemsOf(json).at(-1) ?? '""') : json);
    return ensure(known, `${field}\n${written}`, () => {
      // Such a column may hold anything, so "dog" must not become the "Dog" that other rows have.
      if (base && discriminator?.open && loosely(field) === loosely(discriminator.column))
        return types.withValue(base, written);
      const name = written.trim();
      const among = base && loading.model !== undefined ? familyOf(base) : loading.schema.models;
      const model =
        (base && types.like(name, familyOf(base))) ??
        types.like(name, among) ??
        (base && discriminator?.open ? types.withValue(base, name) : undefined);
      if (model) return model;
      // No flag makes an ordinary field of a discriminator.
      const advice =
        base && loosely(field) === loosely(discriminator?.column ?? '')
          ? adviceOnClasses(base.hierarchy.models)
          : loading.typeField === undefined
            ? `If "${field}" is not the type, give --type-field or --model.`
            : undefined;
      throw new RecordError([explainLabel(among, name), advice ?? []].flat().join(' '), { isGeneral: true });
    });
  };
  const isBlank = (json: Json): boolean => json === 'null' || (input.syntax === 'csv' && /^"\s*"$/.test(json));
  return {
    objectsIn({ members, line }) {
      const type = typeIn(members);
      const model = type && !isBlank(type[1]) ? modelFor(type) : base;
      if (model) return [{ model, pk: undefined, fields: members.filter((member) => member !== type) }];
      if (type)
        throw new RecordError(`its ${type[0]} is empty. Fill it in, or name the model of such records with --model`);
      throw new PolyError('fixture', `Can't tell which model the records of ${input.name} are of.`, {
        problems: [
          {
            file: input.name,
            line,
            message: `there is no ${loading.typeField ?? 'type'} among ${members.map(([name]) => name).join(', ')}`,
          },
        ],
        hint: 'Name the model with --model, or the field that holds it with --type-field.',
      });
    },
    fieldNamed: looseField,
    convert: looseConverter(context),
    isBlank,
  };
}
