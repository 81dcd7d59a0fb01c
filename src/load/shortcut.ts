import type { Escaping } from '../engines/bulk.js';
import type { Cell, Row } from '../engines/engine.js';
import type { Form } from '../formats/fixture.js';
import { patternLike } from '../formats/json-forms.js';
import { ValueError } from '../model/errors.js';
import { SPACE, itemsPattern, valuePattern } from '../values/json-patterns.js';
import type { Json } from '../values/json-text.js';
import { type Link, PLACE, type Stage, type StageMember } from './stage.js';
import type { StagedValue } from './staged-value.js';
import type { Place } from './staging-table.js';

// A dump writes all the records of a model alike but for their values, and nearly every value in a spelling that the
// database reads as it is. One regular expression then checks such a record and cuts out its cells. Whatever it does
// not match, faults included, takes the plain way.

const ANY = valuePattern(2);
const NO_MATCH = '(?!)';
/** A larger pattern takes longer to compile than it saves. */
const MAX_SOURCE = 100_000;

const ESCAPED = { isEscaped: true };

type Groups = readonly (string | undefined)[];

/** Makes a staging table's row, with its text escaped, from the groups of a match. */
class RowMaker {
  readonly #escaping: Escaping;
  readonly #row: Cell[];
  readonly #copied: { group: number; column: number; maxLength: number }[] = [];
  readonly #parsed: { group: number; column: number; parse(json: Json): Cell }[] = [];
  groups = 0;

  /** The columns that no group fills stay as in `row`. */
  constructor(escaping: Escaping, row: Row) {
    this.#escaping = escaping;
    this.#row = row.map((cell) => this.escape(cell));
  }

  /** The pattern of a value, in the forms that its stage has taken note of. */
  add(value: StagedValue, { nullable }: { nullable: boolean }): string {
    // No group fills the columns of a form that has no pattern, and they must not keep the sample's value.
    this.#row.fill(null, value.at, value.at + value.columns.length);
    const forms = [
      ...(!value.origin || value.hasIds ? [this.#copy(value)] : []),
      ...(value.hasNames ? [`\\[${value.parts.map((part) => this.#copy(part)).join(`,${SPACE}`)}\\]`] : []),
      ...(nullable ? ['null'] : []),
    ];
    return `(?:${forms.join('|') || NO_MATCH})`;
  }

  /** The pattern of a value that only its parser can check. */
  addParsed({ value, shape }: StageMember): string {
    const parse = (json: Json): Cell => {
      if (!shape.fits(json)) throw new ValueError(`is not ${shape.expected}`);
      return value.parse(json);
    };
    this.#parsed.push({ group: ++this.groups, column: value.at, parse });
    return `(${ANY})`;
  }

  #copy(value: StagedValue): string {
    const verbatim = this.#escaping.verbatim(value.shape.type, value.shape.column);
    if (!verbatim || (value.origin && value.shape.type.kind === 'json')) return NO_MATCH;
    this.#copied.push({ group: ++this.groups, column: value.at, maxLength: verbatim.maxLength ?? Infinity });
    return verbatim.source;
  }

  repeat(group: number, column: number): void {
    this.#copied.push({ group, column, maxLength: Infinity });
  }

  escape(cell: Cell): Cell {
    return typeof cell === 'string' ? this.#escaping.escape(cell) : cell;
  }

  /** Undefined where a value is at fault. */
  make({ n, line }: Place, groups: Groups): Cell[] | undefined {
    const cells = this.#row.slice();
    cells[0] = n;
    cells[2] = line;
    for (const { group, column, maxLength } of this.#copied) {
      const text = groups[group];
      if (text !== undefined && text.length > maxLength) return undefined;
      cells[column] = text ?? null;
    }
    try {
      for (const parsed of this.#parsed) cells[parsed.column] = this.escape(parsed.parse(groups[parsed.group] as Json));
    } catch (error) {
      if (error instanceof ValueError) return undefined;
      throw error;
    }
    return cells;
  }
}

interface List {
  readonly at: number;
  readonly group: number;
  readonly value: StagedValue;
  /** Finds one item after another. */
  readonly item: RegExp;
  readonly maker: RowMaker;
}

export interface Sample {
  readonly text: Json;
  readonly place: Place;
  /** What the plain way made of it. */
  readonly row: Row;
  readonly members: ReadonlyMap<string, StageMember | null>;
}

/** Stages the records that are written like a sample. */
export class Shortcut implements Form {
  readonly pattern: RegExp;
  readonly stage: Stage;
  readonly #maker: RowMaker;
  readonly #lists: List[] = [];

  constructor(stage: Stage, escaping: Escaping, { text, place, row, members }: Sample) {
    this.stage = stage;
    const maker = (this.#maker = new RowMaker(escaping, row));
    const { key } = stage.model.hierarchy;
    const sourceOf = (name: string | undefined): string => {
      if (name === undefined) {
        // The row of a sample whose pk is null is marked as lacking one.
        if (!key[0] || key.length > 1 || (stage.hasGiven && stage.valueOf(key[0]).cellIn(row) === null))
          return NO_MATCH;
        const source = maker.add(stage.valueOf(key[0]), { nullable: false });
        if (stage.columns.given !== undefined) maker.repeat(maker.groups, stage.columns.given);
        return source;
      }
      const member = members.get(name);
      if (!member || key.some((field) => field === member.field)) return NO_MATCH;
      const { field, value, shape } = member;
      if ('joins' in field) return this.#addList(member, new RowMaker(escaping, value.table.newRow(place)));
      if (value.shape.column.generated) return ANY;
      const isCopied =
        value.origin !== undefined || escaping.verbatim(value.shape.type, value.shape.column) !== undefined;
      return isCopied ? maker.add(value, { nullable: shape.fits('null') }) : maker.addParsed(member);
    };
    const source = patternLike(text, sourceOf);
    this.pattern = new RegExp(source.length > MAX_SOURCE ? NO_MATCH : source, 'y');
    this.#lists.sort((a, b) => a.at - b.at);
  }

  #addList({ at, value }: StageMember, maker: RowMaker): string {
    const item = maker.add(value, { nullable: false });
    this.#lists.push({
      at,
      value,
      maker,
      group: ++this.#maker.groups,
      item: new RegExp(`[[,]${SPACE}${item}${SPACE}`, 'y'),
    });
    this.#maker.groups += maker.groups;
    return `(${itemsPattern('\\[', item, '\\]')})`;
  }

  /** Gives false, with nothing staged, for a record that must take the plain way after all. */
  take(place: Place, groups: Groups): boolean {
    const links: Link[] = [];
    for (const { group, value, item, maker } of this.#lists) {
      const json = groups[group] as Json;
      item.lastIndex = 0;
      for (let at = 0, match; json !== '[]' && (match = item.exec(json)); at++) {
        const link = maker.make(place, match);
        if (!link) return false;
        link[PLACE] = at;
        links.push({ list: value, row: link });
      }
    }
    const row = this.#maker.make(place, groups);
    if (!row) return false;
    this.stage.addRow(row, links, ESCAPED);
    return true;
  }
}
