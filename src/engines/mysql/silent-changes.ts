import { ValueError } from '../../model/errors.js';
import type { Column } from '../../model/table.js';
import { abridged, counted } from '../../model/wording.js';
import { mapTokens } from '../../values/json-text.js';
import { parseFloatingPoint, plainNumber, shortestFloat } from '../../values/numbers.js';
import type { Cell } from '../engine.js';
import { isJsonInteger } from './json-numbers.js';
import { membersOf, partsOf } from './types.js';

/** Throws a `ValueError`. */
type Check = (cell: NonNullable<Cell>) => void;

const refusing =
  (isChanged: (cell: NonNullable<Cell>) => boolean, message: string): Check =>
  (cell) => {
    if (isChanged(cell)) throw new ValueError(message);
  };

export function refuseNegativeZero(cell: Cell): Cell {
  if (cell === '-0') throw new ValueError('would lose its sign');
  return cell;
}

/** Even in strict mode, these types change some values without a word. */
export function checkOf({ sqlType, type }: Column): Check | undefined {
  const { name, size = 0, scale } = partsOf(sqlType);
  switch (name) {
    case 'char':
      return refusing((cell) => String(cell).endsWith(' '), 'ends in a space, which a CHAR column drops');
    case 'binary':
      return refusing(
        (cell) => (cell as Buffer).length !== size,
        `is not ${counted(size, 'byte')} long, as all the column's values are`,
      );
    case 'year':
      return refusing(
        (cell) => Number(cell) > 0 && Number(cell) < 1901,
        'is before 1901, the first year that the column holds',
      );
    case 'float':
    case 'double': {
      if (scale === undefined) return undefined;
      const written = (cell: Cell): string => String(name === 'float' ? shortestFloat(Number(cell)) : cell);
      return refusing(
        (cell) => (plainNumber(written(refuseNegativeZero(cell))).split('.')[1] ?? '').length > scale,
        `has more than the ${counted(scale, 'decimal place')} that the column keeps`,
      );
    }
    case 'set':
      return setCheck(membersOf(sqlType));
    default:
      return type.kind === 'json' && !type.verbatim ? (cell) => checkNumbersIn(String(cell)) : undefined;
  }
}

/** The server would sort the members, mend their case, and read digits as a number with a bit for each. */
function setCheck(members: readonly string[]): Check {
  return (cell) => {
    const given = cell === '' ? [] : String(cell).split(',');
    const stranger = given.find((member) => !members.includes(member));
    if (stranger !== undefined)
      throw new ValueError(`has ${abridged(JSON.stringify(stranger))}, which is not one of the column's members`);
    const stored = members.filter((member) => given.includes(member)).join();
    if (stored !== cell) throw new ValueError(`would be stored as ${JSON.stringify(stored)}. Write it so`);
  };
}

/** MySQL's own JSON keeps a number as a 64-bit integer, signed or not, and any other as a double. */
function checkNumbersIn(document: string): void {
  const check = (numeral: string): string => {
    try {
      if (
        isJsonInteger(numeral) ||
        plainNumber(String(parseFloatingPoint(numeral, { kind: 'float', bits: 64 }))) === plainNumber(numeral)
      )
        return '';
    } catch (error) {
      if (!(error instanceof ValueError)) throw error;
    }
    throw new ValueError(`holds the number ${abridged(numeral)}, which MySQL's JSON would round`);
  };
  mapTokens(
    document,
    (between) => between.replace(/-?\d[\d.eE+-]*/g, check),
    () => '',
  );
}
