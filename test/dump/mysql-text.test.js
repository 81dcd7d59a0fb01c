import { expect } from 'chai';
import { mariadb, onMysqlAndMariadb } from '../support/databases.js';
import { dump, failureOf, recordsIn } from '../support/poly.js';

onMysqlAndMariadb('Text in an old character set', (engine) => {
  it('is dumped, unless it has a byte that stands for no character', async () => {
    const database = await engine.create(
      "CREATE TABLE town (id $ID, name varchar(9) CHARACTER SET cp1250); INSERT INTO town VALUES (1, 'Łódź?'), (2, NULL)",
    );
    expect((await recordsIn(database)).map(({ fields }) => fields.name)).to.deep.equal(['Łódź?', null]);
    await database.exec("INSERT INTO town VALUES (3, x'c581')");
    expect((await failureOf(dump(database))).message).to.match(/not in its column's character set.*cp1250.*0x81/);
  });

  // MySQL does not let them in.
  if (engine !== mariadb) return;

  it('is not dumped as question marks where an ascii column holds other bytes', async () => {
    const database = await engine.create(`SET sql_mode = '';
      CREATE TABLE town (id $ID, name varchar(9) CHARACTER SET ascii); INSERT INTO town VALUES (1, x'41c3a9')`);
    expect((await failureOf(dump(database))).message).to.match(/not in its column's character set.*ascii.*0xC3/);
  });
});
