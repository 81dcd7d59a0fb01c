import { ensure } from '../../model/collections.js';
import { ValueError } from '../../model/errors.js';
import { type Notation, hasOpenDateOrder, hasOpenPoint, notationOf } from '../../values/notation.js';

/** The first value that was read by an assumption, and the first that goes against it. */
interface Evidence {
  assumed?: string;
  contrary?: string;
}

/**
 * Where nothing says otherwise, 1.234 is a fraction and 01.02.2024 has its day first. Records are read as they come, so
 * this watches the whole of a file for a value that shows such a reading to be unsafe, and then refuses it.
 */
export class AssumedNotation {
  /** In another program's file, one column's decimal comma casts doubt on the others. */
  readonly #sharesMark: boolean;
  readonly #marks = new Map<string, Evidence>();
  readonly #orders = new Map<string, Evidence>();
  /** The columns that have shown a decimal point themselves. */
  readonly #withPoint = new Set<string>();

  constructor({ sharesMark }: { sharesMark: boolean }) {
    this.#sharesMark = sharesMark;
  }

  checkNumber(column: string, text: string, { decimal, isPointUsual }: Notation): void {
    if (!text.includes(',') && (decimal || !text.includes('.'))) return;
    const shown = notationOf([text], { isPointUsual: false }).decimal;
    if (shown === 'point') return void this.#withPoint.add(column);
    const isAssumed = !decimal && isPointUsual === true && hasOpenPoint(text);
    if (!isAssumed && (shown !== 'comma' || decimal === 'point')) return;
    const isShared = this.#sharesMark && !(isAssumed && this.#withPoint.has(column));
    for (const scope of isShared ? [column, ''] : [column]) {
      const { assumed, contrary } = note(this.#marks, scope, text, { isAssumed });
      if (assumed === undefined || contrary === undefined) continue;
      const doubt = isAssumed
        ? `could be a fraction or thousands, since an earlier "${contrary}" has a decimal comma`
        : `has a decimal comma, so an earlier "${assumed}" could be a fraction or thousands`;
      throw new ValueError(`${doubt}. Say which with --decimal point or --decimal comma`);
    }
  }

  checkDate(column: string, text: string, { dateOrder }: Notation): void {
    if (dateOrder || text[4] === '-') return;
    const isAssumed = hasOpenDateOrder(text);
    if (!isAssumed && notationOf([text], { isPointUsual: false }).dateOrder !== 'mdy') return;
    const { assumed, contrary } = note(this.#orders, column, text, { isAssumed });
    if (assumed === undefined || contrary === undefined) return;
    const doubt = isAssumed
      ? `could have the day or the month first, since an earlier "${contrary}" has the month first`
      : `has the month first, so an earlier "${assumed}" could have too`;
    throw new ValueError(`${doubt}. Say which with --date-order dmy or --date-order mdy`);
  }
}

function note(
  scopes: Map<string, Evidence>,
  scope: string,
  text: string,
  { isAssumed }: { isAssumed: boolean },
): Evidence {
  const evidence = ensure(scopes, scope, (): Evidence => ({}));
  evidence[isAssumed ? 'assumed' : 'contrary'] ??= text;
  return evidence;
}
