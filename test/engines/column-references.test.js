import { expect } from 'chai';
import { replaceColumns } from '../../dist/src/engines/column-references.js';

/** Each is written with its columns in «», and is read as if the table also had a column for every other word in it. */
const EXPRESSIONS = [
  'SUBSTRING(«code» FROM 1 FOR «n»)',
  'SUBSTRING(«code» SIMILAR «a» ESCAPE «b»)',
  'OVERLAY(«a» PLACING «b» FROM «c» FOR «d»)',
  'POSITION((«a») IN («b»)) = position(«a» in «b»)',
  'TRIM(BOTH «a» FROM «b») = TRIM(LEADING FROM «leading»)',
  '«leading» LIKE «trailing» ESCAPE «both»',
  '«a» NOT GLOB «b» OR «a» REGEXP «c» OR «a» MATCH «d» OR «like» NOT BETWEEN «end» AND «desc»',
  '«a» IS «b» AND «a» IS NOT «document» AND «a» IS NOT DISTINCT FROM «c» AND «a» NOTNULL',
  '«json» IS JSON AND «a» IS NOT UNKNOWN',
  '«a» DIV «b» MOD «c» XOR «d» MEMBER OF («e»)',
  '(«at» AT TIME ZONE «zone») > («a»)::timestamp(3) with time zone',
  '(«a»)::interval day to second > «day» + interval 1 day + interval «b» day',
  "DATE '2020-01-01' < «date» AND «x» <> x'ff' AND CURRENT_DATE > «a»",
  'timestampdiff(DAY, «day», «b») > 0',
  '(«a» OPERATOR(ext.=) «b») AND («a»)::ext.citext COLLATE ext.nocase > «ext»',
  '((«address»).city = «city») AND make_interval(days => «days») IS NULL',
  '«list»[«a»:«b»] = ARRAY[«array», «c»] AND concat(VARIADIC «list») IS NULL',
  "JSON_VALUE(«j», '$.a' PASSING «a» AS x RETURNING integer DEFAULT «b» ON EMPTY) > «x»",
  'XMLELEMENT(NAME title, «name», «title») IS DOCUMENT AND XMLPARSE(CONTENT «content» STRIP WHITESPACE) IS NULL',
  "USING gist («content» gist_trgm_ops (siglen='32'), «period» DESC) INCLUDE («siglen») WITH (fillfactor='70')",
  'USING gist («a» WITH =, «b» WITH OPERATOR(ext.&&), «c» "My Ext".ops WITH =) WHERE («d»)',
  'NULLS NOT DISTINCT («nulls», «during» WITHOUT OVERLAPS)',
  '(«"k"», PERIOD «"period"»)',
  '(«`a`»(10), «`b`» DESC)',
];

describe('Columns beside keywords', () => {
  for (const marked of EXPRESSIONS) {
    it(`are found in ${marked}`, () => {
      const sql = marked.replace(/[«»]/g, '');
      const words = sql.toLowerCase().match(/[a-z_]+/g);
      const expected = marked.replace(/«["`]?(.*?)["`]?»/g, '«$1»');
      expect(replaceColumns(sql, words, (column) => `«${column}»`)).to.equal(expected);
    });
  }

  it('lose the names of their table and schema', () => {
    expect(replaceColumns('main.dog.n > dog.n', ['n', 'dog', 'main'], () => 'm')).to.equal('m > m');
  });
});
