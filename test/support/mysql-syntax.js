// Rewrites the tests' portable SQL for MariaDB and MySQL.

export function forMariadb(sql) {
  return (
    sql
      .replaceAll('$ID', 'integer AUTO_INCREMENT PRIMARY KEY')
      .replaceAll('$BLOB', 'longblob')
      .replaceAll('$DATETIME', 'datetime(6)')
      .replaceAll(' DEFERRABLE INITIALLY DEFERRED', '')
      .replace(/([(,] ?)key (?=text|varchar)/g, '$1"key" ')
      .replace(/\bvarchar\b(?!\()/g, 'varchar(255)')
      .replaceAll(' DEFAULT VALUES', ' () VALUES ()')
      .replace(/(CREATE INDEX [^;]*?) WHERE [^;]*/g, '$1')
      // TEXT can't be a key.
      .replace(/ text(?=( NOT NULL)? (PRIMARY KEY|UNIQUE|REFERENCES))/g, ' varchar(100)')
  );
}

const NAME = /"(?:[^"]|"")*"|`[^`]*`|[\p{L}\d_$]+/u.source;
const STRING = /'(?:[^']|'')*'/.source;
const TOKEN = new RegExp(`--.*|${STRING}|${NAME}|\\S`, 'gu');
const REFERENCE = new RegExp(
  `(CONSTRAINT (?:${NAME}) )?(REFERENCES (?:${NAME})(?:\\.(?:${NAME}))? ?\\([^)]*\\)(?:\\s+ON (?:DELETE|UPDATE) (?:SET |NO )?\\w+)*)`,
  'uy',
);
const TEXT_DEFAULT = new RegExp(
  `( \\w*(?:text|blob|json)(?: COLLATE \\w+)?(?: NOT NULL)? DEFAULT )(x?${STRING})`,
  'gi',
);

/** MySQL 8.4 ignores REFERENCES in a column's definition, so each becomes a FOREIGN KEY that follows its column. */
function withForeignKeys(sql) {
  // For each open parenthesis, the tokens of its current comma-separated item, and the foreign key to add after it.
  const open = [{ tokens: [], key: '' }];
  let [result, copied] = ['', 0];
  for (const { 0: token, index } of sql.matchAll(TOKEN)) {
    if (index < copied || token.startsWith('--')) continue;
    const item = open.at(-1);
    REFERENCE.lastIndex = index;
    const reference = !item.tokens.includes('FOREIGN') && REFERENCE.exec(sql);
    if (reference) {
      const [text, name = '', target] = reference;
      const added = item.tokens.indexOf('ADD');
      const column = item.tokens.slice(added + 1).find((word) => word !== 'COLUMN');
      item.key = `, ${added < 0 ? '' : 'ADD '}${name}FOREIGN KEY (${column}) ${target}`;
      [result, copied] = [result + sql.slice(copied, index), index + text.length];
    } else if (token === '(') open.push({ tokens: [], key: '' });
    else if (',;)'.includes(token)) {
      [result, copied] = [result + sql.slice(copied, index) + item.key, index];
      if (token === ')' && open.length > 1) open.pop();
      else Object.assign(item, { tokens: [], key: '' });
    } else item.tokens.push(token);
  }
  return result + sql.slice(copied) + open[0].key;
}

/** A TEXT column that a later key of its table, or a later index, takes whole. */
const INDEXED_TEXT = /\b(\w+) text\b(?=(?:[^;]*(?:UNIQUE|PRIMARY KEY)|[^]*INDEX \w+ ON \w+) \((?:[^()]*, )?\1[ ,)])/g;

export function forMysql(sql) {
  return (
    withForeignKeys(forMariadb(sql))
      .replace(INDEXED_TEXT, '$1 varchar(100)')
      // Only an expression can be the default of a TEXT, BLOB or JSON column.
      .replace(TEXT_DEFAULT, '$1($2)')
  );
}
