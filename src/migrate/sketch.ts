import { withColumns } from '../engines/rule-text.js';
import type { Field, Model } from '../model/model.js';
import type { Conditions, Discriminator, Home, LayoutName, Storage, UnenforcedRule } from '../model/storage.js';
import type { Column, Rule, Table } from '../model/table.js';
import { type Member, type ModelRule, TYPE } from './design.js';

/** One of the hierarchy's new tables, while its columns and rules are being worked out. */
export interface Sketch {
  readonly host: Model;
  readonly name: Pick<Table, 'id' | 'schema' | 'name'>;
  /** The models whose objects have a row in it. */
  readonly residents: readonly Model[];
  readonly hasDiscriminator: boolean;
  /** The same table when the hierarchy last had this layout. */
  readonly past: Home | undefined;
  key: string[];
  readonly fields: Map<Field, string>;
  readonly columns: Map<string, Column>;
  readonly rules: Rule[];
  /** See `Home` for these three. */
  readonly unenforced: UnenforcedRule[];
  readonly substitutes: string[];
  readonly ormDefaults: Map<string, string | null>;
}

/** The new tables, and what is known of the layouts that came before. */
export interface Drawing {
  readonly layout: LayoutName;
  readonly sketches: readonly Sketch[];
  readonly discriminator: Discriminator | undefined;
  readonly conditions: Conditions | undefined;
  /** Every layout that the hierarchy has left, newest first. */
  readonly history: readonly Storage[];
  /** SQL that is true for the rows of these models. Absent where no definition may test the type. */
  readonly scope: ((models: readonly Model[]) => string) | undefined;
}

/** Whether all the rows of a table are of these models or their descendants. */
export function isAllOf({ residents }: Sketch, isMember: (model: Model) => boolean): boolean {
  return residents.every((model) => isMember(model) || model.abstract === true);
}

/** The column of a new table that holds a field, a part of the key or the discriminator, if it has one. */
export function columnIn({ discriminator }: Drawing, sketch: Sketch, member: Member): string | undefined {
  if (member === TYPE) return sketch.hasDiscriminator ? discriminator?.column : undefined;
  return sketch.fields.get(member) ?? sketch.key[sketch.host.hierarchy.key.indexOf(member)];
}

/** The rule over a new table's columns, if that has them all. */
export function ruleIn(drawing: Drawing, sketch: Sketch, { rule, members }: ModelRule): Rule | undefined {
  const names = [...members].flatMap(([column, member]) => {
    const name = columnIn(drawing, sketch, member);
    return name === undefined ? [] : [[column, name] as const];
  });
  return names.length === members.size ? withColumns(rule, new Map(names)) : undefined;
}
