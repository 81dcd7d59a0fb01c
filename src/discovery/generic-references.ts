import { sole } from '../model/collections.js';
import { bareName } from '../model/labels.js';
import { keyAndFieldsOf, lineageOf, ownFieldsOf } from '../model/lineage.js';
import type { Field, GenericReference, Model } from '../model/model.js';
import { isIdOf } from '../model/names.js';
import { type Building, declaredField, declaredModel, open } from './building.js';
import { genericIdNames } from './django.js';
import { infer } from './draft.js';

export function findGenericReferences(building: Building): void {
  for (const model of building.models) {
    const declared = declaredIn(building, model);
    const isTurnedOff = lineageOf(model).some((above) => building.draftOf(above).declared.generic?.length === 0);
    const found = (isTurnedOff ? [] : ownFieldsOf(model)).flatMap((type) => {
      const names = idNamesFor(building, type);
      const id = keyAndFieldsOf(model).find(
        (field) => names.includes(field.name) && !field.reference && !field.isNoReference,
      );
      if (!id || declared.some((other) => other.id === id || other.type === type)) return [];
      // `note_type` beside the primary key `note_id` is the kind of note.
      if (id === sole(model.hierarchy.key) && isIdOf(id.name, bareName(model.tableId))) return [];
      return inferPair(building, model, type, id);
    });
    open(model).generic = [...declared, ...found];
  }
}

function inferPair(building: Building, model: Model, type: Field, id: Field): GenericReference {
  const draft = building.draftOf(model);
  const [pair, field] = [`${type.name} and ${id.name}`, id.name];
  // Only the config can say which model each number stands for. Until it does, the pair leads to none.
  if (type.type.kind === 'integer' && !type.reference) {
    infer(building, draft, {
      evidence: 'reference with unknown type codes',
      claim: `${pair} may be a generic reference`,
      reason: 'with a code for each model',
      setting: ['generic', [{ type: type.name, id: id.name, values: { 1: 'MODEL' } }]],
      field,
    });
    return { type, id, values: new Map() };
  }
  infer(building, draft, {
    evidence: type.reference ? 'content type and id' : 'reference by name',
    claim: `${pair} are a generic reference`,
    reason: 'going by their names',
    setting: ['references', { [id.name]: null }],
    field,
  });
  return { type, id, isByName: !type.reference };
}

/** Django pairs a content type with `object_id`; Rails and Sequelize pair `owner_type` with `owner_id`. */
function idNamesFor({ contentTypes }: Building, type: Field): string[] {
  if (type.reference)
    return type.reference.model.tableId === contentTypes?.table.id ? genericIdNames(`${type.name}_id`) : [];
  const [, name, suffix] = /^(.+)(_type|Type)$/.exec(type.name) ?? [];
  if (name === undefined || !['text', 'enum', 'integer'].includes(type.type.kind)) return [];
  return [suffix === 'Type' ? `${name}Id` : `${name}_id`];
}

function declaredIn(building: Building, model: Model): GenericReference[] {
  return (building.draftOf(model).declared.generic ?? []).flatMap((declared) => {
    const type = declaredField(building, model, 'generic', declared.type);
    const id = declaredField(building, model, 'generic', declared.id);
    const values = Object.entries(declared.values ?? {}).flatMap(([value, label]) => {
      const target = declaredModel(building, model, 'generic', label);
      return target ? [[value, target] as const] : [];
    });
    return type && id ? { type, id, values: declared.values && new Map(values) } : [];
  });
}
