import { expect } from 'chai';
import { columnsIn, replaceColumns } from '../../dist/src/engines/column-references.js';

describe('Columns in an expression', () => {
  const columns = ['size', 'text', 'date', 'year', 'end', 'lower', 'zone', 'a "b"'];
  const cases = {
    "size > 0 AND 'size' <> text": "<size> > 0 AND 'size' <> <text>",
    'lower((size)::text) = lower': 'lower((<size>)::text) = <lower>',
    '(size)::timestamp with time zone > zone': '(<size>)::timestamp with time zone > <zone>',
    'EXTRACT(year FROM date) = year': 'EXTRACT(year FROM <date>) = <year>',
    'CAST(size AS date) < end': 'CAST(<size> AS date) < <end>',
    'CASE WHEN size THEN 1 ELSE NULL END': 'CASE WHEN <size> THEN 1 ELSE NULL END',
    'USING btree (SIZE DESC NULLS LAST, text text_pattern_ops)':
      'USING btree (<size> DESC NULLS LAST, <text> text_pattern_ops)',
    'dog."a ""b""" LIKE text -- size': '<a "b"> LIKE <text> -- size',
  };
  for (const [sql, expected] of Object.entries(cases)) {
    it(`are told from types, functions, keywords and text in ${sql}`, () => {
      expect(replaceColumns(sql, columns, (column) => `<${column}>`)).to.equal(expected);
      expect(columnsIn(sql, columns)).to.have.members(columns.filter((column) => expected.includes(`<${column}>`)));
    });
  }
});
