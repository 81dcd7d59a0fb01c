export const USER_TYPES = `
  CREATE TYPE mood AS ENUM ('good', 'so "so"');
  CREATE TYPE pair AS (a integer, b text);
  CREATE DOMAIN code AS varchar(3) CHECK (VALUE <> 'bad');
  CREATE DOMAIN codes AS code[];`;

/** For each type: values as SQL, and how a fixture spells them. One with no spelling is spelled as it is written. */
export const POSTGRES = {
  smallint: { '-32768': '-32768' },
  integer: { 2147483647: '2147483647' },
  bigint: { '9223372036854775807': '9223372036854775807', '-9223372036854775808': '-9223372036854775808' },
  numeric: {
    '1.500': '"1.500"',
    NaN: '"NaN"',
    '1e30': '"1000000000000000000000000000000"',
    '-Infinity': '"-Infinity"',
  },
  'numeric(30,10)': { '12345678901234567890.0123456789': '"12345678901234567890.0123456789"', 0: '"0.0000000000"' },
  money: { '-1234567.89': '"-1234567.89"' },
  real: { 0.1: '0.1', '3.4028235e38': '3.4028235e+38', '1e-45': '1e-45', 16777216: '16777216' },
  'double precision': {
    0.30000000000000004: '0.30000000000000004',
    '-0': '-0',
    NaN: '"NaN"',
    '-Infinity': '"-Infinity"',
    '5e-324': '5e-324',
  },
  boolean: { t: 'true', f: 'false' },
  text: { '': '""', '\\N': '"\\\\N"', 'a\tb\r\n\\.\n😀\b\v': '"a\\tb\\r\\n\\\\.\\n😀\\b\\u000b"' },
  'varchar(2)': { '😀😀': '"😀😀"' },
  'char(4)': { ab: '"ab  "' },
  '"char"': { x: '"x"', '\\351': '"\\\\351"' },
  name: { abc: '"abc"' },
  bytea: { '\\x00ff5c': '"AP9c"', '\\x': '""' },
  uuid: { 'A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11': '"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"' },
  date: { '0044-03-15 BC': '"0044-03-15 BC"', infinity: '"infinity"', '12345-01-01': '"12345-01-01"' },
  time: { '24:00': '"24:00:00"', '00:00:00.00001': '"00:00:00.000010"' },
  timetz: { '01:02:03.5+05:30': '"01:02:03.5+05:30"' },
  timestamp: { '2024-02-29 23:59:59.999999': '"2024-02-29T23:59:59.999999"', '-infinity': '"-infinity"' },
  timestamptz: {
    '2024-01-01 01:00+02': '"2023-12-31T23:00:00Z"',
    '0001-01-01 00:00:00.5+01': '"0001-12-31T23:00:00.500000Z BC"',
  },
  interval: {
    '1 year 2 mons -3 days 04:05:06.000007': '"P1Y2M-3DT4H5M6.000007S"',
    '-00:00:00.5': '"PT-0.5S"',
    0: '"PT0S"',
    '100:00': '"PT100H"',
  },
  json: {
    '{"b":1,"a":1.0,"b":2}': '{"b":1,"a":1.0,"b":2}',
    ' [1,\n2]': '{"$stored": " [1,\\n2]"}',
    '"\\u0000"': '"\\u0000"',
  },
  jsonb: {
    null: '{"$stored": "null"}',
    '{"n": 123456789012345678901234567890.10}': '{"n": 123456789012345678901234567890.10}',
    '{"$stored": 1}': '{"$stored": "{\\"$stored\\": 1}"}',
    '"[]"': '"[]"',
  },
  jsonpath: { '$.a': '"$.\\"a\\""' },
  xml: { 'a<b/>': '"a<b/>"' },
  inet: { '10.0.0.1': '"10.0.0.1"', '::1/64': '"::1/64"' },
  cidr: { '10.0.0.0/8': '"10.0.0.0/8"' },
  macaddr: { '08:00:2b:01:02:03': '"08:00:2b:01:02:03"' },
  macaddr8: { '08:00:2b:01:02:03:04:05': '"08:00:2b:01:02:03:04:05"' },
  'bit(3)': { '010': '"010"' },
  varbit: { '': '""' },
  point: { '(0.1,2)': '"(0.1,2)"' },
  line: { '{1,2,3}': '"{1,2,3}"' },
  lseg: { '[(0,0),(1,1)]': '"[(0,0),(1,1)]"' },
  box: { '(1,1),(0,0)': '"(1,1),(0,0)"' },
  path: { '[(0,0),(1,1)]': '"[(0,0),(1,1)]"' },
  polygon: { '((0,0),(1,1),(1,0))': '"((0,0),(1,1),(1,0))"' },
  circle: { '<(0,0),1>': '"<(0,0),1>"' },
  tsvector: { 'a:1A b': "\"'a':1A 'b'\"" },
  tsquery: { 'a & !b': "\"'a' & !'b'\"" },
  int4range: { '[1,5]': '"[1,6)"', empty: '"empty"' },
  tstzrange: { '[2024-01-01 00:00+01,)': '"[\\"2023-12-31 23:00:00+00\\",)"' },
  nummultirange: { '{[1.0,2)}': '"{[1.0,2)}"' },
  oid: { 4294967295: '"4294967295"' },
  pg_lsn: { '16/B374D848': '"16/B374D848"' },
  pg_snapshot: { '10:20:14': '"10:20:14"' },
  regclass: { pg_class: '"pg_class"' },
  mood: { 'so "so"': '"so \\"so\\""' },
  pair: { '(,"")': '"(,\\"\\")"', '(,)': '"(,)"' },
  code: { abc: '"abc"' },
  codes: { '{a,NULL}': '["a", null]' },
  'bigint[]': {
    '{{9007199254740993,NULL},{1,2}}': '[[9007199254740993, null], [1, 2]]',
    '{}': '[]',
    '[0:1]={1,2}': '{"$stored": "[0:1]={1,2}"}',
  },
  'text[]': { '{"NULL",NULL,"","a,\\"b\\\\ }"}': '["NULL", null, "", "a,\\"b\\\\ }"]' },
  'bytea[]': { '{"\\\\x00"}': '["AA=="]' },
  'timestamptz[]': { '{"2024-01-01 00:00Z"}': '["2024-01-01T00:00:00Z"]' },
  'mood[]': { '{good}': '["good"]' },
  'jsonb[]': { '{"[1]",NULL,"null"}': '"{[1],NULL,\\"null\\"}"' },
  'box[]': { '{(1,1),(0,0);(2,2),(0,0)}': '"{(1,1),(0,0);(2,2),(0,0)}"' },
};

const without = (object, isNew) => Object.fromEntries(Object.entries(object).filter(([key]) => !isNew(key)));

/** Multiranges and infinite numerics came with version 14, and a "char" in octal with 15. */
export const POSTGRES_13 = {
  ...without(POSTGRES, (type) => type.endsWith('multirange')),
  numeric: without(POSTGRES.numeric, (value) => value.endsWith('Infinity')),
  '"char"': without(POSTGRES['"char"'], (value) => value.includes('351')),
};

export const SQLITE = {
  integer: {
    '-9223372036854775808': '-9223372036854775808',
    "'abc'": '{"$stored": "abc"}',
    1.5: '{"$stored": 1.5}',
    "x'00'": '{"$stored": {"base64": "AA=="}}',
  },
  real: { 1: '1', '0.1 + 0.2': '0.30000000000000004', '-9e999': '"-Infinity"', "'NaN'": '{"$stored": "NaN"}' },
  decimal: {
    1.5: '"1.5"',
    '1e-7': '"0.0000001"',
    '9007199254740993': '"9007199254740993"',
    '1e300': `"1${'0'.repeat(300)}"`,
  },
  'decimal(5,2)': { 1: '"1.00"', 1.005: '{"$stored": 1.005}' },
  bool: { 1: 'true', 2: '{"$stored": 2}', "'t'": '{"$stored": "t"}' },
  text: { "'a' || char(0) || 'b'": '"a\\u0000b"', 'char(65533)': '"\ufffd"', "x''": '{"$stored": {"base64": ""}}' },
  'varchar(2)': { "'too long'": '{"$stored": "too long"}' },
  string: { "'a'": '"a"', 7: '"7"' },
  blob: { "x'00ff'": '"AP8="', "'text'": '{"$stored": "text"}' },
  date: { "'2024-01-01'": '"2024-01-01"', "'2024-02-30'": '{"$stored": "2024-02-30"}' },
  time: { "'01:02:03.000004'": '"01:02:03.000004"', "'01:02'": '{"$stored": "01:02"}' },
  datetime: {
    "'2024-01-01 00:00:00.500000'": '"2024-01-01T00:00:00.500000"',
    "'2024-01-01T00:00:00+02:00'": '{"$stored": "2024-01-01T00:00:00+02:00"}',
    1700000000: '{"$stored": 1700000000}',
  },
  json: { '\'{"a":1.0}\'': '{"a":1.0}', "'null'": '{"$stored": "null"}', "'{'": '{"$stored": "{"}', 5: '5' },
  uuid: {
    "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'": '"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"',
    "'A'": '{"$stored": "A"}',
  },
  '': { 1: '1', '1.0': '1.0', "'1'": '"1"', "x'31'": '{"$stored": {"base64": "MQ=="}}', '9e999': '9e999' },
};

export const ANY_DATE = "SET sql_mode = concat(@@sql_mode, ',ALLOW_INVALID_DATES');";

const MYSQL_AND_MARIADB = {
  tinyint: { '-128': '-128' },
  'tinyint unsigned': { 255: '255' },
  'mediumint unsigned': { 16777215: '16777215' },
  'int(6) zerofill': { 0: '0', 42: '42' },
  'bigint unsigned': { '18446744073709551615': '18446744073709551615' },
  'tinyint(1)': { 0: 'false', 1: 'true', 2: '{"$stored": 2}', '-128': '{"$stored": -128}' },
  'bit(1)': { 0: 'false', 1: 'true' },
  'bit(64)': { 49: '49', '18446744073709551615': '18446744073709551615' },
  year: { 0: '0', 1901: '1901', 2155: '2155' },
  float: { 3: '3', 16777216: '16777216', 1.2345678: '1.2345678', '3.40282346e38': '3.4028235e+38', '1e-45': '1e-45' },
  'float(7,3)': { 1.1: '1.1', 1234.567: '1234.567' },
  double: { '0.1e0 + 0.2e0': '0.30000000000000004', '5e-324': '5e-324', '1e21': '1e+21', '-0e0': '0' },
  'double(10,2) zerofill': { 1.1: '1.1' },
  'decimal(65,30)': { [`-${'9'.repeat(35)}.${'9'.repeat(30)}`]: `"-${'9'.repeat(35)}.${'9'.repeat(30)}"` },
  'decimal(6,2) zerofill': { 0.5: '"0.50"' },
  'char(4)': { "' a'": '" a"', "''": '""' },
  'varchar(4)': { "'a  '": '"a  "', "concat('\\', char(0), char(26), char(39))": String.raw`"\\\u0000\u001a'"` },
  'varchar(4) CHARACTER SET latin1': { "x'e98081'": '"é€\u0081"' },
  'text CHARACTER SET utf8mb3': { "'ł€'": '"ł€"' },
  'varchar(2) CHARACTER SET utf16': { "'😀a'": '"😀a"' },
  'binary(3)': { "x'ff'": '"/wAA"' },
  blob: { "x''": '""', "x'00ff275c'": '"AP8nXA=="' },
  "enum('2','1','','it''s')": { "'1'": '"1"', "'2'": '"2"', "''": '""', "'it''s'": `"it's"` },
  "set('b','a','1')": { "'a,b'": '"b,a"', "'1'": '"1"', "''": '""' },
  date: {
    "'0001-01-01'": '"0001-01-01"',
    "'0000-00-00'": '{"$stored": "0000-00-00"}',
    "'2024-00-10'": '{"$stored": "2024-00-10"}',
    "'2023-02-31'": '{"$stored": "2023-02-31"}',
  },
  'time(3)': {
    "'24:00'": '"24:00:00"',
    "'01:02:03.5'": '"01:02:03.500000"',
    "'838:59:59'": '{"$stored": "838:59:59.000"}',
    "'-00:00:00.5'": '{"$stored": "-00:00:00.500"}',
  },
  'datetime(6)': {
    "'9999-12-31 23:59:59.999999'": '"9999-12-31T23:59:59.999999"',
    "'0000-00-00'": '{"$stored": "0000-00-00 00:00:00.000000"}',
  },
  'timestamp NULL': {
    "'1970-01-01 00:00:01'": '"1970-01-01T00:00:01Z"',
    "'2038-01-19 03:14:07'": '"2038-01-19T03:14:07Z"',
    0: '{"$stored": "0000-00-00 00:00:00"}',
  },
};

export const MARIADB = {
  ...MYSQL_AND_MARIADB,
  uuid: { "'A0EEBC999C0B4EF8BB6D6BB9BD380A11'": '"a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11"' },
  inet6: { "'::ffff:1.2.3.4'": '"::ffff:1.2.3.4"' },
  point: { "PointFromText('POINT(1 2)', 4326)": '"5hAAAAEBAAAAAAAAAAAA8D8AAAAAAAAAQA=="' },
  json: {
    [`'{"b":1.0, "a":18446744073709551616}'`]: '{"b":1.0, "a":18446744073709551616}',
    "'null'": '{"$stored": "null"}',
  },
};

export const MYSQL = {
  ...MYSQL_AND_MARIADB,
  double: { ...MYSQL_AND_MARIADB.double, '-0e0': '-0' },
  point: { "ST_PointFromText('POINT(2 1)', 4326)": '"5hAAAAEBAAAAAAAAAAAA8D8AAAAAAAAAQA=="' },
  // The server keeps a document parsed, with its keys in order.
  json: {
    [`'{"b":1.0, "a":18446744073709551615}'`]: '{"a": 18446744073709551615, "b": 1.0}',
    "'null'": '{"$stored": "null"}',
  },
};
